"""lineplan against trying every combination of choices, on 30 small random studies.

    python benchmarks/choices.py [--keep DIR] [--only N,N] [--references-only]

They mix options, whole numbers, lists of values, `when`, prohibitions, sizes, tooling and machine limits;
some have price points or an existing product. Exits 1 if a plan is rejected, or is more than 0.1% short.
"""

import sys

from small_studies.checking import main

if __name__ == "__main__":
    sys.exit(main(__doc__, studies=30, sharing=False))

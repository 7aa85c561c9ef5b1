"""lineplan against trying every way of sharing parts, on 20 small random studies.

    python benchmarks/sharing.py [--keep DIR] [--only N,N] [--references-only]

Each has two parts that products may share, one or both of which may be bought in, and a budget for machines.
Exits 1 if a plan is rejected, or is more than 0.1% short.
"""

import sys

from small_studies.checking import main

if __name__ == "__main__":
    sys.exit(main(__doc__, studies=20, sharing=True))

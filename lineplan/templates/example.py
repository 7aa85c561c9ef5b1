"""A bundled example, as the start of a study of one's own."""

import re
import tomllib

from lineplan.study import EXAMPLES
from lineplan_protocol.errors import StudyError

MONOTONE = 'interpolation = "monotone"  # between surveyed levels, utility never overshoots them\n'


def example_files(example: str) -> dict[str, bytes]:
    names = sorted(path.name for path in EXAMPLES.iterdir() if path.is_dir() and path.name != "__pycache__")
    if example not in names:
        raise StudyError(f'There is no example "{example}". Choose among {", ".join(names)}.')
    files = {
        file.name: file.read_bytes() for file in sorted((EXAMPLES / example).iterdir()) if file.is_file()
    }
    if "marketing.toml" in files:
        text = files["marketing.toml"].decode()
        if "interpolation" not in tomllib.loads(text):
            # Below the opening comment, and above any table, to which a later key would belong.
            files["marketing.toml"] = re.sub(r"\A(?:#.*\n)*", lambda top: top[0] + MONOTONE, text).encode()
    return files

"""Reading a TOML file as an ordinary editor saves it."""

import re
import tomllib
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any

from lineplan_protocol.errors import StudyError
from lineplan_services.reading.names import quote
from lineplan_services.reading.text import MEGABYTE, decode, locate, read_bytes

MAX_BYTES = 5 * MEGABYTE

_ODD_SPACES = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u3000": " ", "\u200b": ""})
# The standard parser's time grows with the square of a dotted key's length.
_ENDLESS_KEY = re.compile(r"""(?m)^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){200}""")
_CAUSES = (
    (
        "[\u201c\u201d\u201e\u2018\u2019\xab\xbb]",
        'It has curly quotes, as a word processor types them. Use straight ones (").',
    ),
    (r'"[^"]*\\', "A backslash is special between double quotes. Write a path with / instead."),
    (r"=\s*[\u2212\u2013]", "It has a typeset minus sign. Use a hyphen (-)."),
    (
        r"=\s*[-+]?\d+(?:[, ']\d|\.\d+[.,]\d)",
        "Write a number with a decimal point and no separators but _, as in 5_000.25.",
    ),
    (r"=\s*[-+]?(?:\.\d|\d+\.(?!\d)|0\d)", "Write a number as in 0.5 or 5.0, with no other leading zero."),
    (
        r"=\s*(?:[$\u20ac\xa3\xa5]\s*\d|[\d._]+\s*[%$\u20ac\xa3])",
        "Write a number bare: 0.05 for 5%, 20 for $20.",
    ),
    (r"""^\s*[^\s="'\[]+\s+[^\s=][^=]*=""", "A key with a space in it goes between double quotes."),
    (r"""^[^="']*=\s*[^\s"'\[{]""", 'Text and formulas go between straight double quotes (").'),
    (r"^\s*(?:;|//)", "A comment starts with #."),
)


def read_toml(path: Path) -> dict[str, Any]:
    path = locate(path)
    text = re.sub(r"\r+\n|\r", "\n", decode(read_bytes(path, MAX_BYTES), path, toml=True))
    if text.startswith("{\\rtf"):
        raise StudyError(f"{path}: the file was saved as rich text. Save it as plain text.")
    too_deep = StudyError(
        f"{path}: the file nests far deeper than a study does. Check that it is the right one."
    )
    if _ENDLESS_KEY.search(text):
        raise too_deep
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # Text pasted from a page brings spaces that look ordinary, but that TOML does not take for such.
            return tomllib.loads(text.translate(_ODD_SPACES))
    except tomllib.TOMLDecodeError as error:
        raise StudyError(_explain(str(error), text, path)) from None
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise StudyError(f"{path}: a number has thousands of digits. Shorten it.") from None


def is_left_out(path: Path) -> bool:
    """Whether a study does without this file, and does not merely hold it under a wrong name."""
    if not path.parent.is_dir() or locate(path).exists() or path.is_symlink():
        return False
    stems = (
        other.name.casefold().partition(".")[0]
        for other in path.parent.iterdir()
        if other.name.casefold().endswith((".toml", ".tml", ".toml.txt", ".toml.rtf"))
    )
    return not any(SequenceMatcher(None, stem, path.stem).ratio() > 0.85 for stem in stems)


def _explain(error: str, text: str, path: Path) -> str:
    lines = text.rstrip("\n").split("\n")
    place = re.search(r"\(at line (\d+)", error)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line, fault = lines[number - 1].strip(), error.partition(" (at ")[0]
    if re.match("Cannot (overwrite|declare|redefine|mutate)|Duplicate", fault):
        cause = "This name is defined twice. Remove or rename one."
    else:
        code = line[:500].partition(" #")[0]
        known = (advice for pattern, advice in _CAUSES if re.search(pattern, code))
        cause = next(known, f"{fault}. Check the quotes, brackets and = signs here and just above.")
    return f"{path}, line {number}: {quote(line)} is not valid TOML. {cause}"

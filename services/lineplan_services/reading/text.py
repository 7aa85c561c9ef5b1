"""From a path to text: finding the file, bounding its size and working out its encoding."""

import codecs
import re
import stat
import unicodedata
from pathlib import Path

from lineplan_protocol.errors import StudyError
from lineplan_services.reading.names import nearest, quote

MEGABYTE = 1_000_000

_MARKS = (  # UTF-32's mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAVE_AS_UTF8 = 'Save the file as UTF-8 (in Excel, as "CSV UTF-8").'
_ACCENTED = "\xc0-\xd6\xd8-\xf6\xf8-\xff"
# Another code page read as Windows-1252 gives bytes with no meaning, runs of accented letters, rare signs,
# signs or capitals inside words, or the pairs that UTF-8 leaves.
_NOT_WESTERN = (
    f"[\ufffd\u0192\u2020\u2021\u02c6\u2039\u203a\u02dc\u0178\xa4\xa6\xa8\xac\xaf\xb8]|[\xa1-\xff]{{4}}"
    f"|[A-Za-z{_ACCENTED}][\u201a\u201e\u201d\u2026\u2030\xa1-\xa3\xa5\xa7\xb1\xb3\xb6\xb9\xbc-\xbf]"
    f"[a-z{_ACCENTED}]|[a-z][\u0160\u0152\u017d]|[\xa3\xa5][a-z\xe0-\xff]|[\xc2\xc3][\xa0-\xbf]"
    f"|(?<![A-Za-z{_ACCENTED}])[{_ACCENTED}]{{3}}(?![A-Za-z])"
    f"|[{_ACCENTED}][\xa1-\xa3\xa5\xa7\xb1\xb3\xb6\xb9\xbc-\xbf]|[\xb0-\xb3\xb6\xb8-\xbe][{_ACCENTED}]"
)


def locate(path: Path) -> Path:
    """The file at `path`, or the only one that differs in letter case, as Windows would find it."""
    try:
        if not path.exists():
            wanted = compose(path.name).casefold()
            alike = [other for other in path.parent.iterdir() if compose(other.name).casefold() == wanted]
            return alike[0] if len(alike) == 1 else path
    except (OSError, ValueError):
        pass  # reading the file will say what is wrong
    return path


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode) and status.st_size <= limit:
            return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise StudyError(_absence(path)) from None
    except OSError as error:
        raise StudyError(
            f"{path}: the file cannot be read ({error.strerror}). Close any program that holds it, and "
            "check its permissions."
        ) from None
    except ValueError:
        raise StudyError(f"{quote(str(path))} cannot be the name of a file. Correct it.") from None
    if not stat.S_ISREG(status.st_mode):
        raise StudyError(f"{path}: this is a folder or a device. Name a file.")
    raise StudyError(
        f"{path}: the file has {status.st_size / MEGABYTE:,.1f} MB, and the limit is {limit // MEGABYTE} MB. "
        "Check that it is the right file, or make it smaller."
    )


def _absence(path: Path) -> str:
    try:
        neighbours = [other.name for other in path.parent.iterdir()]
    except OSError:
        return f"{path}: there is no such file, and no folder {path.parent} to hold it. Check the path."
    # Endings are left out of the comparison, or every TOML file would resemble every other.
    stems = {name.partition(".")[0] + " ": name for name in sorted(neighbours) if name != path.name}
    match = nearest(path.name.partition(".")[0], stems)
    hint = f' Did you mean "{stems[match]}"?' if match else ""
    return f"{path}: there is no such file.{hint} Put it there, or correct its name."


def decode(data: bytes, path: Path, encoding: str | None = None, *, toml: bool = False) -> str:
    """Unicode by its mark or its shape; else `encoding`; else Windows-1252, if the text then looks Western.

    In `toml`, a comment is not worth refusing a file for.
    """
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    if marked:
        text = _decode_as(marked, data, path)
    elif b"\0" in data.rstrip(b"\0"):
        raise StudyError(f"{path}: this is not a text file. {_SAVE_AS_UTF8}")
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = _decode_as(encoding, data, path) if encoding else _decode_western(data, path, toml)
    # Old programs end a file with Ctrl-Z or padding, and joining files leaves marks in the middle.
    return compose(text.rstrip("\x1a\0").replace("\ufeff", ""))


def compose(text: str) -> str:
    """One spelling for each accented letter: macOS tends to store the accent apart."""
    return unicodedata.normalize("NFC", text)


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:2000:2], data[1:2000:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 10:
            return name
    return None


def _decode_as(encoding: str, data: bytes, path: Path) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise StudyError(
            f"{path}, line {line}: the text is not valid {encoding}, so the file is cut short or mixes "
            f"encodings. {_SAVE_AS_UTF8}"
        ) from None
    except (LookupError, ValueError):
        raise StudyError(
            f'{path}: there is no encoding {quote(encoding)}. Name one such as "cp1250" or "shift_jis".'
        ) from None


def _decode_western(data: bytes, path: Path, toml: bool) -> str:
    text = data.decode("cp1252", errors="replace")
    option = "" if toml else " Or name it: with encoding in a study's TOML file, or --encoding for a survey."
    for number, line in enumerate(text.splitlines(), 1):
        if toml:
            line = re.sub(r"""("[^"]*"|'[^']*')|#.*""", r"\1", line)
        if not line.isascii() and (odd := re.search(_NOT_WESTERN, line)):
            raise StudyError(
                f"{path}, line {number}: the encoding is neither Unicode nor the Western Windows code page, "
                f"in which it would read {quote(line[max(0, odd.start() - 15) :], 40)}, and a file does not "
                f"say which code page it is in. {_SAVE_AS_UTF8}{option}"
            )
    return text

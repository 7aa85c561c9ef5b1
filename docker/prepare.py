"""Before a Compose run: hand each party its own files and keys, and make room for the results.

It runs none of the study's code.
"""

import json
import os
import shlex
import shutil
import sys
from contextlib import suppress
from hashlib import sha256
from itertools import count
from pathlib import Path

import board
from parts import divide

from lineplan.report.writing import REPORT_FILES
from lineplan.run.request import CHECKPOINT, HISTORY, RESULT
from lineplan_protocol.errors import StudyError
from lineplan_protocol.keys import make_keys
from lineplan_protocol.roles import DEPARTMENTS, OBSERVER
from lineplan_services.study_file import load_study_file

PARTY_ID = 10001  # the user and group of the other containers
STUDY, EXAMPLES, RESULTS, KEYS, PARTIES = map(Path, ("/study", "/examples", "/results", "/keys", "/parties"))
_ORIGIN = RESULTS / ".origin"  # a digest of the study and the options that these results are for

Files = dict[Path, bytes]


def chosen_folder(name: str) -> Path:
    folder = STUDY if name.startswith((".", "/", "~")) or "\\" in name or ":" in name else EXAMPLES / name
    if not any(path.name.lower() == "study.toml" for path in folder.glob("*")):
        raise StudyError(f"LINEPLAN_STUDY is {name}, which has no study.toml. Check the path.")
    return folder


def coordinator_options() -> list[str]:
    products = os.environ["LINEPLAN_PRODUCTS"].strip()
    if products and not products.isdecimal():
        raise StudyError(f"LINEPLAN_PRODUCTS is {products!r}. Give a whole number, or leave it unset.")
    try:
        options = shlex.split(os.environ["LINEPLAN_OPTIONS"])
    except ValueError as error:
        raise StudyError(f"LINEPLAN_OPTIONS cannot be read: {error}.") from None
    if "--overwrite" in options:
        raise StudyError("LINEPLAN_OPTIONS cannot hold --overwrite. To run again, empty the results folder.")
    return [*(["--products", products] if products else []), *options]


def files_under(folder: Path, prefix: str = "") -> Files:
    return {prefix / p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def study_files(names: set[Path]) -> Files:
    """By where each lands in a volume, with no `..`, so that they can be compared with a live run's."""
    return {Path(os.path.normpath("study" / name)): name.read_bytes() for name in names}


def give_to_user(folder: Path, below: bool = False) -> None:
    """Whatever root made on the host goes to the owner of the clone."""
    user = EXAMPLES.stat()
    for path in (folder, *(folder.rglob("*") if below else ())):
        if path.lstat().st_uid == 0:
            with suppress(OSError):  # folders shared with a virtual machine have no owners to set
                os.lchown(path, user.st_uid, user.st_gid)


def share(path: Path) -> None:
    """With the parties' group. It may be run, since a simulation may call a program of its own."""
    path.chmod(0o770)
    os.chown(path, -1, PARTY_ID)


def leave_root() -> None:
    """Hand over what Docker made as root, and become the user, before any file of the study is read."""
    user = EXAMPLES.stat()
    for volume in (board.BOARD, *PARTIES.iterdir()):
        for path in (volume, *volume.rglob("*")):
            if not path.is_symlink():
                share(path)
                os.chown(path, user.st_uid, -1)
    for folder in (RESULTS, KEYS):
        give_to_user(folder)
    folders = [folder.stat() for folder in (RESULTS, KEYS, *[STUDY] * any(STUDY.iterdir()))]
    if all(folder.st_uid == user.st_uid for folder in folders):  # else no one user can reach them all
        os.setgroups([PARTY_ID, *(folder.st_gid for folder in folders)])
        os.setgid(user.st_gid)
        os.setuid(user.st_uid)


def check_writable() -> None:
    for folder, variable in ((RESULTS, "LINEPLAN_RESULTS"), (KEYS, "LINEPLAN_KEYS")):
        if folder.stat().st_uid == 0 and not os.access(folder, os.W_OK):
            raise StudyError(
                f"The {folder.name} folder ({variable}) is root's, as Docker makes a missing one. "
                "With LINEPLAN_USER, remove it and make it yourself."
            )


def fill(volume: Path, files: Files) -> None:
    for path in volume.iterdir():
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    (volume / "study").mkdir()
    for name, content in files.items():
        (volume / name).parent.mkdir(parents=True, exist_ok=True)
        (volume / name).write_bytes(content)
    for path in volume.rglob("*"):
        share(path)


def make_room(origin: str) -> None:
    """The same run goes on where it was. Any other's files are moved aside, never replaced."""
    with suppress(OSError):  # the folder stays the user's, who can therefore remove what is written in it
        os.chown(RESULTS, -1, PARTY_ID)
        RESULTS.chmod(RESULTS.stat().st_mode & 0o1777 | 0o070)
    if (RESULTS / CHECKPOINT).exists() and _ORIGIN.exists() and _ORIGIN.read_text() == origin:
        return
    if earlier := [n for n in {RESULT, CHECKPOINT, HISTORY, *REPORT_FILES} if (RESULTS / n).exists()]:
        aside = next(path for n in count(1) if not (path := RESULTS / f"earlier-{n}").exists())
        aside.mkdir()
        give_to_user(aside)
        for name in earlier:
            (RESULTS / name).rename(aside / name)
        print(f"Moved the results of another run to {aside.name}, within the results folder.")
    _ORIGIN.write_text(origin)
    give_to_user(_ORIGIN)


def parcels() -> dict[str, Files]:
    """All that each party's container is to see."""
    os.chdir(chosen_folder(os.environ["LINEPLAN_STUDY"]))  # so that messages name files as the user does
    own_roles, options = list(load_study_file(Path()).departments), coordinator_options()
    parts = divide(Path.cwd())
    made = make_keys(KEYS, [*DEPARTMENTS, *own_roles])
    for role in made:
        give_to_user(KEYS / role, below=True)
        give_to_user(KEYS / "coordinator", below=True)
    if made:
        print(f"Made keys for {', '.join(made)}.")
    for role in own_roles:
        print(f"The {role} department has no container. Start its worker on the host, with keys/{role}.")
    for shared in parts["marketing"] & parts["manufacturing"]:
        print(f"Marketing and manufacturing both name {shared}, so each sees all of that file.")
    found = {role: study_files(names) | files_under(KEYS / role, "keys") for role, names in parts.items()}
    found[OBSERVER] = files_under(KEYS / OBSERVER, "keys")
    found["coordinator"][Path("options.json")] = json.dumps(options).encode()
    return found


def origin_of(found: dict[str, Files]) -> str:
    """New keys do not make it another run."""
    entries = [
        (role, str(name), sha256(content).hexdigest())
        for role, files in found.items()
        for name, content in files.items()
        if name.parts[0] != "keys"
    ]
    return sha256(json.dumps(sorted(entries)).encode()).hexdigest()


def main() -> None:
    if os.getuid() == 0:
        leave_root()
    live = board.anyone_present()
    if not live:
        board.clear()
    try:
        check_writable()
        found = parcels()
        if not live:
            make_room(origin_of(found))
            for role, files in found.items():
                fill(PARTIES / role, files)
        elif any(files != files_under(PARTIES / role) for role, files in found.items()):
            raise StudyError(
                "A run is live with other files or options. Let it end, or end it with `docker compose down`."
            )
    except (StudyError, OSError) as error:
        for problem in error.problems if isinstance(error, StudyError) else [error]:
            print(f"Error: {problem}", file=sys.stderr)
        if live:
            sys.exit(2)
        # Compose v1 shows no log of a dependency that fails, so the others start and exit with our status.
        board.announce("prepare", 2)


if __name__ == "__main__":
    main()

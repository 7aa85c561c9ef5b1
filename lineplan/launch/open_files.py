"""The limit on open files. ZeroMQ aborts the process when it runs into it, so we look first."""

import resource
from contextlib import suppress
from pathlib import Path

from lineplan_protocol.errors import StudyError

_EACH_WORKER = 4  # its lifeline, its report, its output and its connection
_HUB = 20  # ZeroMQ's threads and sockets, the event loop, the fork server, and results being written
_ROOMY = 4096  # for a hub that any number of workers may join


def make_room(workers: int, open_to_others: bool = False) -> None:
    """Raise this process's limit to what a run with so many local workers needs, or refuse the run."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    fixed = _in_use() + _HUB
    needed = fixed + _EACH_WORKER * workers
    wanted = max(2 * needed, _ROOMY * open_to_others)
    if soft == resource.RLIM_INFINITY or soft >= wanted:
        return
    for limit in (wanted if hard == resource.RLIM_INFINITY else min(wanted, hard), needed):
        if limit > soft:
            with suppress(ValueError, OSError):  # beyond what the system allows, which is judged below
                resource.setrlimit(resource.RLIMIT_NOFILE, (limit, hard))
                soft = limit
    if soft < needed:
        surplus = -((soft - needed) // _EACH_WORKER)
        raise StudyError(
            f"This run needs {needed} open files, and the system allows {soft}. Raise the limit, as with "
            f"`ulimit -n {needed}`"
            + (f", or lower --workers by {surplus}." if workers - surplus >= 3 else ".")
        )


def _in_use() -> int:
    try:
        return len(list(Path("/dev/fd").iterdir())) - 1  # less the one that reads the folder
    except OSError:  # not mounted
        return 3

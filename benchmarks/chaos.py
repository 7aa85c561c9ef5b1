"""Runs apart, with random kills, freezes and restarts of any process, judged by an independent referee.

    python benchmarks/chaos.py REFEREE.py [--runs 50] [--seed 0] [--study kettle]

The seed fixes which faults strike whom at which round. A run passes if no process fails by itself, the
referee accepts the plan, and its profit is within 0.05% of an undisturbed run's. A failure's logs are kept.
"""

import argparse
import json
import random
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from lineplan.study import study_folder
from lineplan_protocol.errors import RunError
from lineplan_protocol.keys import make_keys
from lineplan_protocol.sockets import Pace
from lineplan_protocol.status import ask_status

COORDINATOR = "coordinator"
PARTIES = (COORDINATOR, "marketing", "manufacturing", "engineering 1", "engineering 2")
SIGNALS = {"kill": signal.SIGKILL, "freeze": signal.SIGSTOP, "restart": signal.SIGTERM}
TOLERANCE = 5e-4
RUN_LIMIT_SECONDS = 300


class Fault(NamedTuple):
    round: int
    kind: str
    victim: str
    seconds: float  # until the victim is thawed or started again


@dataclass
class Outcome:
    planned: int
    landed: list[Fault] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    profit: float = float("nan")
    rounds: int = 0
    seconds: float = 0.0


class Party:
    """One process, through all its restarts."""

    def __init__(self, arguments: list[str], log: Path) -> None:
        self._command, self._log = [sys.executable, "-m", "lineplan", *arguments], log
        self.fault: Fault | None = None
        self._due = 0.0
        self.start()

    def start(self) -> None:
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def strike(self, fault: Fault) -> None:
        self.process.send_signal(SIGNALS[fault.kind])
        self.fault, self._due = fault, time.monotonic() + fault.seconds

    def recover(self) -> None:
        if self.fault is None or time.monotonic() < self._due:
            return
        if self.fault.kind == "freeze":
            self.process.send_signal(signal.SIGCONT)
        elif self.process.poll() is None:
            return
        else:
            self.start()
        self.fault = None

    @property
    def exited(self) -> bool:
        """By itself, and not by a fault."""
        return self.fault is None and self.process.poll() is not None

    @property
    def last_line(self) -> str:
        return self._log.read_text().strip().rpartition("\n")[2]


def draw_faults(chance: random.Random, rounds: int) -> list[Fault]:
    def draw() -> Fault:
        kind, seconds = chance.choice(list(SIGNALS)), chance.uniform(0, 0.5)
        if kind == "freeze":  # a few outlast the heartbeat, so that the connection is dropped
            seconds = Pace().silence + 2 if chance.random() < 0.15 else chance.uniform(0.2, 4)
        return Fault(chance.randrange(rounds), kind, chance.choice(PARTIES), seconds)

    return sorted(draw() for _ in range(chance.randint(2, 4)))


def start_parties(study: Path, folder: Path) -> tuple[dict[str, Party], str]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    make_keys(folder / "keys")
    parties = {}
    for name in PARTIES:
        role = name.split()[0]
        if role == COORDINATOR:
            arguments = [role, str(study), "--bind", address, "--out", str(folder / "out"), "--resume"]
        else:
            arguments = ["worker", role, str(study), "--connect", address]
        parties[name] = Party([*arguments, "--keys", str(folder / "keys" / role)], folder / f"{name}.log")
    return parties, address


def round_reached(address: str, keys: Path) -> int:
    try:
        return int(ask_status(address, keys, timeout=0.1)["progress"].get("round", -1))
    except RunError:
        return -1


def disturb(
    parties: dict[str, Party], address: str, folder: Path, faults: list[Fault], seen: Outcome
) -> None:
    """Strike and revive the parties until the coordinator ends."""
    coordinator, deadline = parties[COORDINATOR], time.monotonic() + RUN_LIMIT_SECONDS
    while not coordinator.exited:
        if time.monotonic() > deadline:
            raise RunError(f"it had not ended after {RUN_LIMIT_SECONDS} s")
        # A coordinator that is asked to stop dismisses its workers, so they must be started again too.
        stopped = any((fault.kind, fault.victim) == ("restart", COORDINATOR) for fault in seen.landed)
        for name, party in parties.items():
            party.recover()
            if party is coordinator or not party.exited:
                continue
            if party.process.returncode and not (stopped and "interrupted" in party.last_line):
                raise RunError(f"{name} failed: {party.last_line}")
            if stopped:
                party.start()
        if faults and coordinator.fault is None:
            reached = round_reached(address, folder / "keys")
            for fault in [fault for fault in faults if fault.round <= reached]:
                victim = parties[fault.victim]
                if victim.fault is None and not victim.exited and not is_finished(folder):
                    victim.strike(fault)
                    faults.remove(fault)
                    seen.landed.append(fault)
        time.sleep(0.03)
    if coordinator.process.returncode:
        raise RunError(f"the coordinator failed ({coordinator.process.returncode}): {coordinator.last_line}")
    if not is_finished(folder):
        raise RunError("the coordinator ended without finishing the search")


def is_finished(folder: Path) -> bool:
    """A plan is also written before it is explained, and when the run is interrupted."""
    path = folder / "out" / "result.json"
    result = json.loads(path.read_bytes()) if path.exists() else None
    return bool(result and result["explained"] and result["status"] != "interrupted")


def run(study: Path, referee: Path, faults: list[Fault], expected: float | None) -> Outcome:
    folder, began = Path(tempfile.mkdtemp(prefix="lineplan-chaos-")), time.monotonic()
    seen, result = Outcome(len(faults)), folder / "out" / "result.json"
    parties, address = start_parties(study, folder)
    try:
        disturb(parties, address, folder, list(faults), seen)
    except RunError as error:
        seen.problems.append(str(error))
    finally:
        for party in parties.values():
            party.process.kill()
            party.process.wait()
    if not seen.problems:
        judged = subprocess.run(
            [sys.executable, "-B", referee, study, result], capture_output=True, text=True
        )
        verdict = json.loads(judged.stdout or "null") or {"profit": seen.profit, "faults": [judged.stderr]}
        seen.profit, seen.problems = verdict["profit"], verdict["faults"]
        seen.rounds = json.loads(result.read_bytes())["convergence"]["rounds"]
        if expected is not None and not abs(seen.profit - expected) <= TOLERANCE * abs(expected):
            seen.problems.append(f"the profit is {seen.profit:,.0f}, not {expected:,.0f}")
    if seen.problems:
        seen.problems.append(f"the logs are in {folder}")
    else:
        shutil.rmtree(folder)
    seen.seconds = time.monotonic() - began
    return seen


def summarize(outcomes: list[Outcome], expected: float, seconds: float) -> None:
    landed = [fault for outcome in outcomes for fault in outcome.landed]
    counts = Counter((fault.victim.split()[0], fault.kind) for fault in landed)
    print(f"\n{'faults mid-run':16}" + "".join(f"{kind:>9}" for kind in SIGNALS))
    for role in dict.fromkeys(name.split()[0] for name in PARTIES):
        print(f"{role:16}" + "".join(f"{counts[role, kind]:9}" for kind in SIGNALS))
    passed = [outcome for outcome in outcomes if not outcome.problems]
    worst = max((abs(outcome.profit / expected - 1) for outcome in passed), default=float("nan"))
    print(
        f"\n{len(landed)} of {sum(outcome.planned for outcome in outcomes)} faults landed mid-run, in "
        f"{sum(bool(outcome.landed) for outcome in outcomes)} of {len(outcomes)} runs. "
        f"{sum(fault.seconds > Pace().silence for fault in landed)} freezes outlasted the heartbeat.\n"
        f"{sum(outcome.profit == expected for outcome in passed)} runs had exactly the undisturbed profit; "
        f"the farthest that passed was off by {worst:.1e} of it. It took {seconds:.0f} s.\n"
        f"{len(passed)} passed, {len(outcomes) - len(passed)} failed"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("referee", type=Path, help="a script that takes STUDY RESULT.json")
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--study", default="kettle")
    parser.add_argument("--at-once", type=int, default=2, help="runs side by side; each often waits")
    options = parser.parse_args()
    if not options.referee.is_file():
        parser.error(f"there is no referee at {options.referee}")
    study, began = study_folder(options.study), time.monotonic()

    calm = run(study, options.referee, [], None)
    if calm.problems:
        sys.exit(f"The undisturbed run failed: {'; '.join(calm.problems)}")
    print(f"Undisturbed: profit {calm.profit:,.2f}, {calm.rounds} rounds, {calm.seconds:.1f} s", flush=True)

    def disturbed(number: int) -> Outcome:
        faults = draw_faults(random.Random(f"{options.seed} {number}"), calm.rounds)
        outcome = run(study, options.referee, faults, calm.profit)
        story = ", ".join(f"{fault.kind} {fault.victim} at {fault.round}" for fault in outcome.landed)
        verdict = f"FAILED: {'; '.join(outcome.problems)}" if outcome.problems else "ok"
        print(f"{number:3} {outcome.seconds:5.1f} s  {story}: {verdict}", flush=True)
        return outcome

    with ThreadPoolExecutor(options.at_once) as pool:
        outcomes = list(pool.map(disturbed, range(1, options.runs + 1)))
    summarize(outcomes, calm.profit, time.monotonic() - began)
    sys.exit(any(outcome.problems for outcome in outcomes))


if __name__ == "__main__":
    main()

"""Today's code beside the first release, run in turn: medians of whole commands, start-up included.

    python benchmarks/against_release.py [speed] [size] [choices] [distance] [--release PATH] [--repeats 5]

speed     four studies, against the release and the all-in-one method; and what the forecast adds
size      long lines of the scale, and ten times the products or the respondents
choices   the studies with options and existing products, against the release's time for the scale
distance  what keeping products 0.2 apart costs

Each repeat takes the next seed. Both codes get the release's examples, with the same `min_distance`.
Run it on an idle machine. Exits 1 if a plan is rejected or a target is missed.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from known_plans import CHOICES
from measuring import SHARED, hardware, judge, numbers, scale_with, timed

from promises.release import unpack

TODAY = [sys.executable, "-m", "lineplan"]
PARTS = ("speed", "size", "choices", "distance")
MOST_SHORT = 5e-4


@dataclass(frozen=True)
class Runs:
    seconds: float  # the median
    megabytes: float  # the median
    profits: list[float]  # by seed
    converged: bool


class Bench:
    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.options, self.scratch, self.missed = options, scratch, 0
        self.source = unpack(scratch / "release")
        self.release = options.release or self._install()

    def _install(self) -> Path:
        subprocess.run([sys.executable, "-m", "venv", self.scratch / "venv"], check=True)
        programs = self.scratch / "venv" / "bin"
        subprocess.run(
            [programs / "pip", "install", "--quiet", self.source], check=True, env=without_our_path()
        )
        return programs / "lineplan"

    def study(self, name: str) -> Path | None:
        source = self.source / "lineplan" / "examples" / name
        source = source if source.exists() else SHARED / "studies" / name
        if not source.exists():
            print(f"Skipped {name}: there is no {source}.")
            return None
        folder = shutil.copytree(
            source, self.scratch / name, dirs_exist_ok=True, copy_function=shutil.copyfile
        )
        return self.with_distance(folder)

    def with_distance(self, folder: Path) -> Path:
        file = folder / "marketing.toml"
        rest = re.sub(r"(?m)^min_distance\b.*\n", "", file.read_text())
        file.write_text(f"min_distance = {self.options.min_distance}\n{rest}")
        return folder

    def old(self, study: Path, *flags: object) -> list[object]:
        return [self.release, "solve", study, *flags]

    def new(self, study: Path, *flags: object, forecast: bool = False) -> list[object]:
        return [*TODAY, "solve", study, *flags, *["--no-forecast"] * (not forecast)]

    def in_turn(self, title: str, commands: dict[str, list[object]]) -> dict[str, Runs]:
        out, found = self.scratch / "out", {name: [] for name in commands}
        for seed in range(self.options.repeats):
            for name, command in commands.items():
                environment = without_our_path() if command[0] == self.release else None
                whole = [*command, "--seed", seed, "--out", out, "--overwrite", "--quiet"]
                seconds, megabytes, error = timed(whole, environment)
                if error is not None:
                    raise SystemExit(f"{title}, {name}, seed {seed}: {error}")
                plan = json.loads((out / "result.json").read_text(encoding="utf-8"))
                distance = (
                    command[command.index("--min-distance") + 1] if "--min-distance" in command else None
                )
                verdict = judge(command[command.index("solve") + 1], out / "result.json", distance)
                if verdict != "accepted":
                    self.missed += 1
                    print(f"{title}, {name}, seed {seed}: {verdict}")
                found[name].append((seconds, megabytes, plan["profit"], plan["status"] == "converged"))
        print(f"\n{title}")
        runs = {}
        for name, rows in found.items():
            seconds, megabytes, profits, converged = zip(*rows, strict=True)
            runs[name] = Runs(median(seconds), median(megabytes), list(profits), all(converged))
            print(
                f"  {name:24} {median(seconds):7.2f} s {median(megabytes):6.0f} MB {median(profits):16,.0f}"
            )
        return runs

    def target(self, what: str, ratio: float, least: float = 0, most: float = float("inf")) -> None:
        met = least <= ratio <= most
        self.missed += not met
        aim = f"at least {least:g}" if least else f"at most {most:g}"
        print(f"  {what}: {ratio:.5g} ({aim}){'' if met else '  MISSED'}", flush=True)

    def profits(self, today: Runs, release: Runs) -> None:
        worst = min(new / old for new, old in zip(today.profits, release.profits, strict=True))
        self.target("profit over the release's, on the worst seed", worst, least=1 - MOST_SHORT)


def without_our_path() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def speed(bench: Bench) -> None:
    for name in bench.options.studies or ("scale", "kettle", "trailer", "gearbox"):
        if not (study := bench.study(name)):
            continue
        commands = {
            "release": bench.old(study),
            "today": bench.new(study),
            "release, all-in-one": bench.old(study, "--method", "all-in-one"),
            "today, all-in-one": bench.new(study, "--method", "all-in-one"),
            "today, with the forecast": bench.new(study, forecast=True),
        }
        release, today, *all_in_one, forecast = bench.in_turn(name, commands).values()
        baseline = min(runs.seconds for runs in all_in_one)
        bench.target("times as fast as the release", release.seconds / today.seconds, least=4)
        bench.target(
            "times as fast as the faster all-in-one",
            baseline / today.seconds,
            least=2 if name == "scale" else 1,
        )
        bench.profits(today, release)
        print(f"  the forecast adds {forecast.seconds - today.seconds:.2f} s")


def size(bench: Bench) -> None:
    scale = bench.study("scale")
    for count in bench.options.products:
        commands = {
            "release": bench.old(scale, "--products", count),
            "today": bench.new(scale, "--products", count),
        }
        if count >= 10:
            commands[f"today, {round(count / 10)} products"] = bench.new(
                scale, "--products", round(count / 10)
            )
        release, today, *tenth = bench.in_turn(f"scale, {count} products", commands).values()
        bench.target("times as fast as the release", release.seconds / today.seconds, least=3)
        bench.target("memory over the release's", today.megabytes / release.megabytes, most=1)
        bench.target("converged on every seed", int(today.converged), least=1)
        bench.profits(today, release)
        for runs in tenth:
            bench.target("time over that of a tenth of the products", today.seconds / runs.seconds, most=10)
    surveys = {n: bench.with_distance(scale_with(n, bench.scratch / f"survey-{n}")) for n in (1000, 10_000)}
    commands = {f"today, {n} respondents": bench.new(study) for n, study in surveys.items()}
    small, large = bench.in_turn("scale, a larger survey", commands).values()
    bench.target("time over that of a tenth of the respondents", large.seconds / small.seconds, most=10)


def choices(bench: Bench) -> None:
    commands = {}
    for name, known in CHOICES.items():
        if not (SHARED / known.folder).exists():
            print(f"Skipped {name}: there is no {SHARED / known.folder}.")
        elif name in (bench.options.studies or CHOICES):
            commands[name] = bench.new(SHARED / known.folder, *known.options)
    runs = bench.in_turn(
        "studies with choices", {"release, scale": bench.old(bench.study("scale")), **commands}
    )
    for name in commands:
        bench.target(
            f"{name}, time over the release's scale",
            runs[name].seconds / runs["release, scale"].seconds,
            most=2,
        )


def distance(bench: Bench) -> None:
    scale = bench.study("scale")
    for count, most in ((4, 1.5), (64, 3)):
        commands = {
            f"distance {d}": bench.new(scale, "--products", count, "--min-distance", d) for d in (0, 0.2)
        }
        without, apart = bench.in_turn(f"scale, {count} products", commands).values()
        bench.target("time over that with no distance", apart.seconds / without.seconds, most=most)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="all of them by default")
    parser.add_argument(
        "--release",
        type=lambda path: Path(path).absolute(),
        metavar="PATH",
        help="its `lineplan`, if installed",
    )
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument(
        "--studies", type=lambda text: text.split(","), metavar="NAME,NAME", help="for speed and choices"
    )
    parser.add_argument("--products", type=numbers, metavar="N,N", default=[16, 64, 1000], help="for size")
    parser.add_argument("--min-distance", type=float, default=0.0, help="for both codes, in speed and size")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(sorted(unknown))}; choose among {', '.join(PARTS)}")
    print(hardware())
    # Away from this repository's root, from where the release's processes would import today's code.
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        try:
            bench = Bench(options, Path(scratch))
        except LookupError as absent:
            print(f"Skipped: {absent}")
            return 0
        for part in (speed, size, choices, distance):
            if part.__name__ in (options.parts or PARTS):
                part(bench)
    print(f"\nMissed: {bench.missed}.")
    return int(bench.missed > 0)


if __name__ == "__main__":
    sys.exit(main())

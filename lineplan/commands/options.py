"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

StudyName = Annotated[
    str, Argument(metavar="STUDY", help="A study's folder, or the name of a bundled example.")
]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
Products = Annotated[int | None, Option(metavar="N", help="The number of products, in place of the study's.")]
Case = Annotated[str | None, Option(metavar="NAME", help="A case of the study.")]
Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same plan.")]
Method = Annotated[str, Option(metavar="NAME", help="atc, sequential, paper or all-in-one.")]
Workers = Annotated[
    int | None,
    Option(
        metavar="N",
        help="Engineering workers. By default one for each product, up to one a core; on Dask, one a thread.",
    ),
]
TimeLimit = Annotated[
    float | None, Option(metavar="S", help="Stop after this many seconds, with the best plan so far.")
]
Resume = Annotated[bool, Option("--resume", help="Go on from the checkpoint in the output folder.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier results in the output folder.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run engineering on this Dask cluster.")]
ClusterBind = Annotated[
    str | None,
    Option(metavar="tcp://HOST:PORT", help="With --scheduler: where the cluster reaches this process."),
]
MinDistance = Annotated[
    float | None,
    Option(metavar="D", help="The least distance between two products, in place of the study's."),
]
Effort = Annotated[str, Option(metavar="LEVEL", help="How hard to search: quick, normal or thorough.")]
MaxCalls = Annotated[int | None, Option(metavar="N", help="Call a simulation at most this many times.")]
NoForecast = Annotated[bool, Option("--no-forecast", help="Leave out the forecast and its range.")]
Quiet = Annotated[bool, Option("--quiet", help="Show no progress.")]
Connect = Annotated[str, Option(metavar="tcp://HOST:PORT", help="The coordinator's address.")]
Keys = Annotated[
    Path | None, Option(metavar="DIR", help="This party's folder of keys, from `lineplan keys`.")
]

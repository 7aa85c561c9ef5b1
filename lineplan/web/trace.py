"""What has been seen of a run, from its coordinator's reports of status."""

from pydantic import BaseModel, FiniteFloat

_MOST_POINTS = 240


class WorkerStatus(BaseModel):
    role: str
    name: str
    product: int | None = None
    state: str = ""
    answered: int = 0


class ProgressStatus(BaseModel):
    stage: str = "waiting for workers"
    round: int | None = None
    gap: FiniteFloat | None = None
    best_profit: FiniteFloat | None = None
    calls: int | None = None  # of a simulation
    links: dict[str, FiniteFloat | None] = {}  # keyed "SETTER -> RESPONDER: LINK"


class RunStatus(BaseModel):
    run: str = ""
    seconds: FiniteFloat = 0.0
    progress: ProgressStatus = ProgressStatus()
    workers: list[WorkerStatus] = []
    waiting_for: list[str] = []


class Trace:
    """One thread writes it while another reads, so each attribute is replaced and never changed."""

    def __init__(self) -> None:
        self.status = RunStatus()
        self.gaps: list[tuple[float, float]] = []  # by round

    def note(self, status: RunStatus) -> None:
        gaps, progress = self.gaps if status.run == self.status.run else [], status.progress
        if progress.round and progress.gap is not None and (not gaps or progress.round > gaps[-1][0]):
            gaps = [*(gaps[::2] if len(gaps) >= _MOST_POINTS else gaps), (progress.round, progress.gap)]
        self.status, self.gaps = status, gaps

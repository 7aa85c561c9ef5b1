"""The workers of one role, and which of them should get a job."""

from collections import deque
from dataclasses import dataclass, field

from lineplan_coordinator.transport.jobs import Job, Slice
from lineplan_coordinator.transport.timings import AnswerTimes, RoleTimings

DEPTH = 2  # requests at a worker: one being answered, and one that spares it the wait for the next


@dataclass(eq=False)
class Worker:
    peer: bytes
    role: str
    name: str
    product: int | None
    pending: dict[int, tuple[Job, float]] = field(default_factory=dict)  # and when sent; oldest first
    setup: Job | None = None  # the last one sent
    ready: bool = True  # it has answered its role's latest setup
    standing_by: bool = False
    busy_since: float = 0.0  # when it could begin its oldest request
    last_asked: float = 0.0
    deadlines_missed: int = 0  # on that request
    benched_until: float = 0.0
    strikes: int = 0  # unusable messages in a row
    answered: int = 0

    @property
    def state(self) -> str:
        if self.deadlines_missed:
            return "late"
        if not self.ready:
            return "setting up"
        return "working" if self.pending else "standing by" if self.standing_by else "idle"

    def __str__(self) -> str:
        product = "" if self.product is None else f" for product {self.product + 1}"
        return f"{self.role} worker {self.name}{product}"


@dataclass(eq=False)
class Team:
    role: str
    pooled: bool  # its workers share the work; otherwise the newest does it all
    workers: list[Worker] = field(default_factory=list)  # newest first
    queue: deque[Job] = field(default_factory=deque)
    setup: Job | None = None
    setup_error: Exception | None = None
    timings: RoleTimings = field(default_factory=RoleTimings)
    answer_times: dict[str, AnswerTimes] = field(default_factory=dict)

    def taken_products(self) -> set[int]:
        return {worker.product for worker in self.workers if worker.product is not None}

    def able(self, job: Job) -> list[Worker]:
        """Who may answer a job, those with the best claim first. A slice is of one taken product or none."""
        general = [worker for worker in self.workers if worker.product is None]
        if len(general) == len(self.workers):
            return general
        if isinstance(job, Slice):
            return [worker for worker in self.workers if worker.product == job.products[0]] + general
        return general or self.workers

    def choose(self, job: Job, now: float) -> Worker | None:
        """The worker to send a job to now, or None if it is better off waiting."""
        able = [worker for worker in self.able(job) if worker.ready]
        if len(able) > 1:
            prompt = [worker for worker in able if not worker.deadlines_missed]
            sound = [worker for worker in prompt if worker.peer not in job.rejected_from]
            able = [worker for worker in sound if worker.benched_until <= now] or sound or prompt or able
        if not able:
            return None
        chosen = able[0]
        if self.pooled and chosen.product is None and len(able) > 1:
            chosen = min(able, key=lambda worker: (len(worker.pending), worker.last_asked))
        if job.id in chosen.pending or len(chosen.pending) >= DEPTH:
            return None
        return chosen

    def superseded(self, worker: Worker) -> bool:
        """Whether a newer worker has taken over all that this one would do."""
        if self.pooled and worker.product is None:
            return False
        return next(other for other in self.workers if other.product == worker.product) is not worker

    def missing(self) -> list[str]:
        """What queued work waits for, because nobody here may take it."""
        if not self.workers:
            waits = any(job.wanted for job in (*self.queue, self.setup) if job)
            return [self.role] if waits else []
        stranded = [job for job in self.queue if isinstance(job, Slice) and job.wanted and not self.able(job)]
        products = sorted({int(product) + 1 for job in stranded for product in job.products})
        if not products:
            return []
        listed = ", ".join(map(str, products[:8])) + (
            f" and {len(products) - 8} more" if products[8:] else ""
        )
        return [f"{self.role} for product{'s' if products[1:] else ''} {listed}"]

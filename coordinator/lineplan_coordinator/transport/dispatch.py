"""Handing jobs to workers and taking their replies, whatever the workers do."""

import time
from collections import deque
from collections.abc import Callable, Iterable

from lineplan_coordinator.transport.jobs import Batch, Job, Slice
from lineplan_coordinator.transport.logbook import Logbook
from lineplan_coordinator.transport.team import DEPTH, Team, Worker
from lineplan_coordinator.transport.timings import AnswerTimes
from lineplan_protocol.errors import RunError, StudyError
from lineplan_protocol.messages import SETUP, Failure, Notice, Ping, Refusal, Reply, pack, printable
from lineplan_protocol.sockets import Pace

_STRIKES = 3
_MOST_WORKERS_LOST = 10  # on one request; it is then the likely cause
_DEADLINE_FACTOR = 5  # times the longest answer seen; times the least deadline before any is seen
_BENCH_FACTOR = 10  # times the delay that a worker caused
_SLICE_BYTES = 2**20  # far below the limit on a message, so that heartbeats get through a slow line
# An answer takes milliseconds however few its rows, so a slice should hold at least this much work: little
# when the other workers would idle, more when other calls can keep them busy.
_SLICE_SECONDS_ALONE, _SLICE_SECONDS_SHARING = 0.004, 0.02
_PING = pack(Ping())


class Dispatcher:
    def __init__(
        self, teams: Iterable[Team], send: Callable[[bytes, bytes], bool], logbook: Logbook, pace: Pace
    ) -> None:
        self.teams = {team.role: team for team in teams}
        self.workers: dict[bytes, Worker] = {}
        self.confidences: deque[tuple[str, str]] = deque(maxlen=200)  # roles, and the problems they reported
        self.lost: deque[tuple[Worker, float]] = deque(maxlen=1000)  # who vanished, and when
        self._send, self._logbook, self._pace = send, logbook, pace

    def join(self, worker: Worker) -> None:
        team = self.teams[worker.role]
        self.workers[worker.peer] = worker
        team.workers.insert(0, worker)
        if team.setup:
            self._set_up(worker, team.setup)
        self._tell_standing(team)
        self._feed(team)

    def remove(self, worker: Worker) -> None:
        team = self.teams[worker.role]
        del self.workers[worker.peer]
        team.workers.remove(worker)
        self._requeue(team, [job for job, _ in worker.pending.values()])
        self._tell_standing(team)
        self._feed(team)

    def ping(self) -> None:
        """Show the workers that we live. A ping that cannot be routed is how we learn who has gone."""
        for worker in [worker for worker in self.workers.values() if not self._send(worker.peer, _PING)]:
            self._logbook.note("lost workers", f"Lost {worker}. Its work will be sent again.", allowance=20)
            self.lost.append((worker, time.monotonic()))
            if worker.pending:
                job, _ = next(iter(worker.pending.values()))
                job.workers_lost += 1
                if job.wanted and job.workers_lost >= _MOST_WORKERS_LOST:
                    cause = f"{job.workers_lost} workers were lost while answering one request"
                    job.call.future.set_exception(_run_error(job, cause))
            self.remove(worker)

    def set_up(self, team: Team, setup: Job) -> None:
        if team.setup and team.setup.wanted:
            team.queue.append(team.setup)  # its caller still waits for an answer
        team.setup, team.setup_error = setup, None
        for worker in team.workers:
            self._set_up(worker, setup)

    def submit(self, team: Team, job: Job) -> None:
        team.queue.append(job)
        self._feed(team)

    def submit_batch(self, team: Team, batch: Batch, alone: bool) -> None:
        count = sum(worker.product is None for worker in team.workers) if team.pooled else 1
        if times := team.answer_times.get(batch.call.operation):
            least = _SLICE_SECONDS_ALONE if alone else _SLICE_SECONDS_SHARING
            count = min(count, int(batch.count * times.typical / least))
        team.queue.extend(batch.cut(max(count, 1 + batch.size // _SLICE_BYTES)))
        self._feed(team)

    def take(self, worker: Worker, message: Reply | Failure) -> None:
        """Deal with an answer. One that is late, repeated or never asked for is dropped."""
        if message.id not in worker.pending:
            return
        team, now = self.teams[worker.role], time.monotonic()
        in_turn = message.id == next(iter(worker.pending))
        job, sent = worker.pending.pop(message.id)
        began, was_late = max(sent, worker.busy_since), worker.deadlines_missed > 0
        if in_turn:  # otherwise the clock runs on for the request that it skipped
            worker.busy_since, worker.deadlines_missed = now, 0
        if isinstance(message, Failure):
            self._take_failure(team, worker, job, message)
        elif job.wanted or job is team.setup:
            self._take_reply(team, worker, job, message, began, now)
        elif was_late and job.answered:
            worker.benched_until = now + _BENCH_FACTOR * (now - began)
        self._feed(team)

    def reject(self, worker: Worker, code: str, reason: str, jobs: list[Job] | None = None) -> None:
        """Refuse a message, and pass on the work that it was for: all the worker's, if we cannot tell."""
        team = self.teams[worker.role]
        if jobs is None:
            jobs = [job for job, _ in worker.pending.values()]
            worker.pending.clear()
            worker.deadlines_missed = 0
        for job in jobs:
            job.rejected_from.append(worker.peer)
        self._requeue(team, jobs)
        worker.strikes += 1
        strikes = max([worker.strikes, *(job.rejected_from.count(worker.peer) for job in jobs)])
        if code == "version" or strikes >= _STRIKES:
            self.expel(
                worker, code, reason if code == "version" else f"{reason} That was its third such message."
            )
            return
        self._logbook.note("refused replies", f"Refused a message from {worker}. {reason}")
        self._send(worker.peer, pack(Refusal(code, reason)))
        if team.setup and any(job.call.operation == SETUP for job in jobs):
            self._set_up(worker, team.setup)
        self._feed(team)

    def expel(self, worker: Worker, code: str, reason: str) -> None:
        self._logbook.note("dismissed workers", f"Refused and dismissed {worker}. {reason}")
        self._send(worker.peer, pack(Refusal(code, reason, final=True)))
        self.remove(worker)

    def check_deadlines(self) -> None:
        """Offer a late worker's jobs to the others. It keeps them too, since it may be honestly slow."""
        now = time.monotonic()
        for worker in self.workers.values():
            if not worker.pending:
                continue
            team, jobs = self.teams[worker.role], [job for job, _ in worker.pending.values()]
            taken = now - worker.busy_since
            if taken < self._deadline(team, jobs[0]) * 2**worker.deadlines_missed:
                continue
            worker.deadlines_missed += 1
            if worker.deadlines_missed == 1:
                line = f"No answer to {jobs[0].call.operation} from {worker} in {taken:.0f} s."
                self._logbook.note("slow workers", f"{line} Asking another too, if there is one.")
            else:  # it may have mislaid them
                for job in jobs:
                    if job is worker.setup or job.call.operation != SETUP:
                        self._transmit(worker, job, now)
            self._requeue(team, jobs)
            self._feed(team)

    def _deadline(self, team: Team, job: Job) -> float:
        times = team.answer_times.get(job.call.operation)
        expected = times.longest * job.rows if times else self._pace.deadline
        return max(self._pace.deadline, _DEADLINE_FACTOR * expected)

    def _take_reply(
        self, team: Team, worker: Worker, job: Job, reply: Reply, began: float, now: float
    ) -> None:
        call = job.call
        try:
            job.check(reply.result)
        except StudyError as error:  # the reply is sound, and shows that the study is not
            self._fail(team, worker, job, error)
            return
        except Exception as error:  # a check that trips over a reply has rejected it too
            cause = error if isinstance(error, ValueError) else repr(error)
            self.reject(
                worker, "reply", printable(f"Its reply to {call.operation} is unusable: {cause}."), [job]
            )
            return
        worker.strikes, worker.answered = 0, worker.answered + 1
        worker.ready |= job is team.setup
        timings, working = team.timings, min(max(reply.seconds, 0.0), now - call.made)
        timings.requests += 1
        timings.answering += working
        if not job.wanted:
            return
        job.accept(reply.result)
        # A queued request is begun before we hear of the one ahead of it.
        began = min(began, now - working)
        each, in_all = (working or now - began) / job.rows, (now - began) / job.rows
        if times := team.answer_times.get(call.operation):
            times.record(each, in_all)
        else:
            team.answer_times[call.operation] = AnswerTimes(each, in_all)
        if call.future.done():
            waiting = max(0.0, began - job.packed)
            timings.calls += 1
            timings.working += working
            timings.waiting += waiting
            timings.transport += now - call.made - working - waiting

    def _take_failure(self, team: Team, worker: Worker, job: Job, failure: Failure) -> None:
        problems = [printable(problem) for problem in failure.problems[:200]]
        self.confidences.extend((worker.role, problem) for problem in problems)
        error = StudyError(*problems) if failure.study else _run_error(job, " ".join(problems))
        self._fail(team, worker, job, error)

    def _fail(self, team: Team, worker: Worker, job: Job, error: Exception) -> None:
        if job.call.operation == SETUP and job.answered:
            self.expel(worker, "setup", f"It failed in a setup that another worker passed: {error}")
            return
        failed = [job]
        if job is team.setup:
            team.setup_error, worker.ready = error, True  # for calls made under an earlier setup
            failed += [queued for queued in team.queue if queued.call.setup is job]
        for each in failed:
            if each.wanted:
                each.call.future.set_exception(error)

    def _set_up(self, worker: Worker, setup: Job) -> None:
        worker.ready = False
        self._transmit(worker, setup, time.monotonic())

    def _requeue(self, team: Team, jobs: list[Job]) -> None:
        for job in reversed(jobs):
            # The current setup goes to every worker anyway.
            if job.wanted and job is not team.setup and job not in team.queue:
                team.queue.appendleft(job)

    def _feed(self, team: Team) -> None:
        queue = team.queue
        if not queue:
            return
        now, taken, passed = time.monotonic(), team.taken_products(), []
        while queue and any(len(worker.pending) < DEPTH for worker in team.workers):
            job = queue.popleft()
            if not job.wanted:
                continue
            if taken and isinstance(job, Slice) and len(parts := job.split(taken)) > 1:
                queue.extendleft(parts)
            elif worker := team.choose(job, now):
                self._transmit(worker, job, now)
            else:
                passed.append(job)
        queue.extendleft(reversed(passed))

    def _transmit(self, worker: Worker, job: Job, now: float) -> None:
        """If the worker has gone, the next ping finds that out and takes its jobs back."""
        if job.call.operation == SETUP:
            worker.setup = job
        elif job.call.setup not in (
            None,
            worker.setup,
        ):  # a call may outlive the setup that it was made under
            assert job.call.setup
            self._transmit(worker, job.call.setup, now)
        if not worker.pending:
            worker.busy_since = now
        worker.pending.setdefault(job.id, (job, now))
        worker.last_asked = now
        self._send(worker.peer, job.frame)

    def _tell_standing(self, team: Team) -> None:
        for worker in team.workers:
            if (superseded := team.superseded(worker)) != worker.standing_by:
                worker.standing_by = superseded
                news = "stands by, since a newer one has taken over" if superseded else "resumes its work"
                self._logbook.note("takeovers", f"The {worker} {news}.", allowance=20)
                self._send(worker.peer, pack(Notice(f"This worker {news}.")))


def _run_error(job: Job, cause: str) -> RunError:
    return RunError(f"{job.call.role} failed in {job.call.operation}: {cause}")

"""The site of one study: its solve, its plans and their what-ifs."""

import asyncio
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from lineplan.run.request import RunRequest, line_size
from lineplan.web.draft import Draft
from lineplan.web.evaluator import Evaluated, Evaluator
from lineplan.web.exchange import VIEW, Action, Call, Region
from lineplan.web.line_file import write_line
from lineplan.web.results import Results, Stored
from lineplan.web.solving import Solve
from lineplan.web.study_watch import StudyWatch
from lineplan.web.views import editor, outcome, plans, solve, study
from lineplan.web.what_if import WhatIf
from lineplan_protocol.errors import RunError, StudyError

_GLANCE_SECONDS = 0.1
_ANSWER_SECONDS = 1.0  # that a change waits for its figures; later ones come with the next question


class Workspace:
    def __init__(self, folder: Path, named: str, out: Path) -> None:
        """`named` is the study as the command line gave it."""
        self.tabs = {"solve": "Solve", "plans": "Plans", "what-if": "What if"}
        self._named, self._results = named, Results(out, folder)
        self._watch = StudyWatch(folder, self._study_changed)
        self._solve: Solve | None = None
        self._evaluators: list[Evaluator] = []  # all but the last are closing
        self._evaluator: Evaluator | None = None
        self._what_ifs: dict[str, WhatIf] = {}
        self._last_asked = ""  # the plan whose what-if was last on show

    @property
    def title(self) -> str:
        return self._watch.study.name if self._watch.study else self._watch.folder.resolve().name

    @property
    def busy(self) -> bool:
        """A solve does not count: each redrawing takes time from it, and one a second will do."""
        return self._watch.checking or any(each.working for each in self._what_ifs.values())

    async def open(self) -> None:
        self._watch.start()

    async def close(self) -> None:
        self._close_evaluator()
        if (run := self._solve) and run.running:
            run.stop()
            await run.task
            ending = f"Its best plan is in {run.request.out}." if run.result else " ".join(run.problems)
            print(f"The solve was stopped. {ending}", file=sys.stderr)
        await asyncio.gather(
            self._watch.close(), *(each.ended for each in self._evaluators if not each.ended.done())
        )

    def regions(self, call: Call) -> list[Region]:
        watch, (place, _, keys) = self._watch, call.route.partition("/")
        common = [
            Region("state", partial(study.state, watch, self._solve)),
            Region("problems", partial(study.problems, watch)),
        ]
        if place == "what-if":
            return common + self._what_if_regions(call.client, keys)
        if place == "plans":
            found = self._plans()
            chosen = [found[key] for key in dict.fromkeys(keys.split(",")) if key in found]
            shown = [(each.key, each.written) for each in chosen or found.values()]
            draw = (
                partial(plans.chosen_plans, chosen)
                if chosen
                else partial(plans.plan_list, found, self._results)
            )
            return [*common, Region(VIEW, draw, (keys, shown, self._results.unreadable))]
        form = watch.study and (watch.study.products, watch.study._file.cases)
        return [
            *common,
            Region(VIEW, partial(solve.solve_form, watch.study), ("solve", form)),
            Region("buttons", partial(solve.buttons, self._solve, bool(watch.problems))),
            Region("run", partial(solve.run_view, self._solve, watch)),
        ]

    async def act(self, call: Call, action: Action) -> str | None:
        if action.name == "solve":
            self._begin(self._asked(action.values))
        elif action.name == "stop":
            if self._solve:
                self._solve.stop()
        elif action.name == "compare":
            if len(action.values) < 2:
                raise StudyError("Tick at least two plans to set side by side.")
            return f"plans/{','.join(reversed(action.values))}"
        else:
            return await self._act_on_what_if(call, action)
        return None

    def _plans(self) -> dict[str, Stored]:
        return self._results.of(self._watch.study.name) if self._watch.study else {}

    def _asked(self, values: dict[str, str]) -> RunRequest:
        found, size = self._watch.sound_study(), values.get("products", "").strip()
        cases = {solve.case_key(name): name for name in ("", *found.cases)}
        if (case := cases.get(values.get("case", solve.case_key("")))) is None:
            raise StudyError("The study no longer has that case. Choose another.")
        if size and not (size.isdecimal() and len(size) < 10):
            raise StudyError("Give a whole number of products, or nothing for the study's own.")
        products = line_size(found, case, int(size) if size else None)
        return RunRequest(found, None, products, case, effort=values.get("effort", "normal"))

    def _begin(self, request: RunRequest) -> None:
        if self._solve and self._solve.running:
            raise StudyError("A solve is running. Let it end, or stop it.")
        self._solve = Solve(replace(request, out=self._results.new_folder()), self._solve_ended)

    def _solve_ended(self) -> None:
        self._results.look_again()
        self._last_asked = ""

    def _what_if(self, key: str) -> tuple[Stored, WhatIf]:
        found = self._plans()
        if not found:
            raise StudyError("A what-if starts from a plan, and there is none yet. Solve the study first.")
        stored = found.get(key) if key else found.get(self._last_asked, next(iter(found.values())))
        if stored is None:
            raise StudyError("That plan is no longer on disk. Choose another under Plans.")
        self._last_asked, case = stored.key, stored.result.case or ""
        if case not in self._watch.levers:
            self._watch.sound_study()
            raise StudyError(
                "The study is being read."
                if self._watch.checking
                else f'The study no longer has the case "{case}". Choose another plan under Plans.'
            )
        asked = self._what_ifs.get(stored.key)
        # A run replaces its first copy of a result. That must not take the user's changes with it.
        if asked is None or (asked.draft.plan is not stored.result and asked.draft.untouched):
            draft = Draft(stored.result, self._watch.levers[case])
            asked = self._what_ifs[stored.key] = WhatIf(draft, self._evaluate)
        return stored, asked

    def _what_if_regions(self, client: str, key: str) -> list[Region]:
        try:
            stored, asked = self._what_if(key)
        except StudyError as error:
            return [Region(VIEW, partial(editor.no_plan, str(error)))]
        asked.catch_up()
        answer = asked.version, asked.answered
        return [
            Region(
                VIEW,
                partial(editor.editor, stored, asked.draft),
                (stored[:3], id(asked), asked.form_version(client)),
            ),
            Region("verdict", partial(outcome.verdict, asked), answer),
            Region("outcome", partial(outcome.outcome, asked), answer),
            Region("saved", partial(outcome.saved, asked, self._named)),
            *editor.answers(asked),
        ]

    async def _act_on_what_if(self, call: Call, action: Action) -> str | None:
        stored, asked = self._what_if(call.route.partition("/")[2])
        if action.name not in ("save", "optimize"):
            asked.change(call.client, action)
            await asked.settled(_ANSWER_SECONDS)
            return None
        await asked.settled(None)
        if (answer := asked.answer) is None:
            raise StudyError(*asked.problems)
        if action.name == "save":
            path = self._results.new_table()
            write_line(path, answer.line, answer.result.existing)
            asked.saved = path
            return None
        request = asked.draft.optimization(
            self._watch.sound_study(), None if answer.result.faults else answer.line
        )
        self._begin(replace(request, effort=stored.result.effort))
        return "solve"

    async def _evaluate(self, draft: Draft) -> Evaluated:
        while self._watch.checking:
            await asyncio.sleep(_GLANCE_SECONDS)
        request = draft.evaluation(self._watch.sound_study())
        if self._evaluator is None or self._evaluator.ended.done():
            self._evaluator = Evaluator(request.study)
            self._evaluators = [
                *(each for each in self._evaluators if not each.ended.done()),
                self._evaluator,
            ]
        evaluator = self._evaluator
        try:
            return await evaluator.evaluate(request, draft.meets_all_demand)
        except RunError:  # its hub may have given up for good
            if evaluator is self._evaluator:
                self._close_evaluator()
            raise

    def _close_evaluator(self) -> None:
        if self._evaluator:
            self._evaluator.close()
        self._evaluator = None

    def _study_changed(self) -> None:
        self._close_evaluator()
        for asked in self._what_ifs.values():
            draft = asked.draft
            draft.levers = self._watch.levers.get(draft.plan.case or "", draft.levers)
            asked.outdate()

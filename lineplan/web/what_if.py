"""A draft, and the departments' latest answer to it."""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable
from pathlib import Path

from lineplan.web.draft import Draft
from lineplan.web.evaluator import Evaluated
from lineplan.web.exchange import Action
from lineplan.web.failures import problems_of
from lineplan_protocol.errors import StudyError


class WhatIf:
    def __init__(self, draft: Draft, evaluate: Callable[[Draft], Awaitable[Evaluated]]) -> None:
        self.draft, self._evaluate = draft, evaluate
        self.answer: Evaluated | None = None
        self.problems: list[str] = []
        self.saved: Path | None = None  # the file that holds the line as it is now
        self.version, self.answered = 0, -1
        self._typed: Counter[str] = Counter()
        self._task: asyncio.Task[None] | None = None

    @property
    def working(self) -> bool:
        return self._task is not None and not self._task.done()

    def form_version(self, client: str) -> int:
        """A tab's form is drawn again for every change but those typed into it."""
        return self.version - self._typed[client]

    def change(self, client: str, action: Action) -> None:
        draft = self.draft
        match action.name:
            case "enter":
                for name, text in action.values.items():
                    draft.enter(name, text)
            case "hold":
                draft.hold(action.target, "on" in action.values)
            case "all-demand":
                draft.meets_all_demand = "on" in action.values
            case "add":
                draft.add_product()
            case "remove" | "restore":
                draft.set_made(action.target, action.name == "restore")
            case "hold-purchase":
                draft.hold_purchase()
            case "reset":
                draft.reset()
            case _:
                raise StudyError("There is no such action. Reload the page.")
        self._typed[client] += action.name in ("enter", "hold", "all-demand")
        self.outdate()

    def outdate(self) -> None:
        self.version, self.saved = self.version + 1, None

    def catch_up(self) -> None:
        if self.answered != self.version and not self.working:
            self._task = asyncio.create_task(self._keep_up())

    async def settled(self, seconds: float | None) -> None:
        self.catch_up()
        if self._task:
            await asyncio.wait([self._task], timeout=seconds)

    async def _keep_up(self) -> None:
        while (version := self.version) != self.answered:
            try:
                self.answer, self.problems = await self._evaluate(self.draft), []
            except Exception as error:
                self.answer, self.problems = None, problems_of(error)
            self.answered = version

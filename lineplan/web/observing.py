"""The read-only site: a run of separate departments, as the observer's key may see it."""

import asyncio
from functools import partial
from pathlib import Path

from pydantic import ValidationError

from lineplan.web.exchange import VIEW, Action, Call, Region
from lineplan.web.failures import problems_of
from lineplan.web.threads import in_thread
from lineplan.web.trace import RunStatus, Trace
from lineplan.web.views import observed
from lineplan_protocol.addresses import Address
from lineplan_protocol.errors import StudyError
from lineplan_protocol.keys import client_keys
from lineplan_protocol.roles import OBSERVER
from lineplan_protocol.status import ask_status

_ASK_SECONDS, _PATIENCE_SECONDS = 0.4, 2.0


class Observatory:
    def __init__(self, connect: str, keys: Path | None) -> None:
        """A malformed address or folder of keys is an error now.

        A coordinator, and its name, may yet come.
        """
        Address.parse(connect)
        if keys:
            client_keys(keys, OBSERVER)
        self.tabs: dict[str, str] = {}
        self.title = f"The run at {connect}"
        self._ask = partial(ask_status, connect, keys, _PATIENCE_SECONDS)
        self._trace = Trace()
        self._silence: str | None = ""  # why the last question had no answer

    @property
    def busy(self) -> bool:
        return self._silence is None

    async def open(self) -> None:
        self._task = asyncio.create_task(self._keep_looking())

    async def close(self) -> None:
        self._task.cancel()

    async def act(self, call: Call, action: Action) -> str | None:
        raise StudyError("This page only watches the run.")

    def regions(self, call: Call) -> list[Region]:
        return [
            Region("state", lambda: observed.state(self._trace, self._silence)),
            Region(VIEW, lambda: observed.observed_run(self._trace, self._silence)),
        ]

    async def _keep_looking(self) -> None:
        while True:
            try:
                self._trace.note(RunStatus.model_validate(await in_thread(self._ask)))
                self._silence = None
            except ValidationError as error:
                self._silence = f"The coordinator's status cannot be read: {error.errors()[0]['msg']}."
            except Exception as error:
                self._silence = " ".join(problems_of(error))
            await asyncio.sleep(_ASK_SECONDS)

"""The sample of true calls, and the surrogate that every engineering worker is given through `setup`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

import numpy as np

from lineplan_coordinator.client import Client
from lineplan_coordinator.events import Listener, StageBegan, ignore
from lineplan_coordinator.simulation import roughness
from lineplan_coordinator.simulation.calls import Calls
from lineplan_protocol.department import Array
from lineplan_protocol.errors import StudyError
from lineplan_protocol.operations import engineering, simulation
from lineplan_protocol.operations.record import Record
from lineplan_protocol.operations.simulation import Simulated, SimulationDeclaration, Surrogate

SAMPLING = "sampling the simulation"
ACCURATE = 0.02  # of an output's spread: a surrogate that errs by less ranks lines rightly

_FIRST_BATCH, _LATER_BATCH = 8, 5  # calls for each input of the surrogate, and two more inputs' worth
_LARGEST_BATCH = 250
_MOST_BATCHES = 6
_FAILED_BATCHES = 2  # without one answer, after which the function counts as broken
_SAMPLING_SHARE = 0.4  # of a budget
_TESTED = 2  # designs at which the outputs' roughness, and given derivatives, are tested
_CALLS_FOR_A_PRODUCT = 16  # in a search with its explanations, as measured on the kettle


class Sample(Record):
    """All that a resumed run needs in order to go on with the same surrogate."""

    designs: Annotated[Array, "K D", "Of each call, in the order asked."]
    replies: Annotated[list[Simulated], "To each."]
    others: Annotated[int, "Calls that engineering made in an audit."]
    fitted: Annotated[int, "How many of the calls the latest surrogate knows."]
    stepped: Annotated[Array, "Y", "1 for an output that moves in steps."]
    noise: Annotated[Array, "Y", "Of each output, relative to its size."]
    first: Annotated[Surrogate, "With which the search began."]
    latest: Annotated[Surrogate, "Since it was refined."]


class Sampler:
    """One for each run. It does nothing unless engineering declares a simulation."""

    declared: SimulationDeclaration
    stepped: Array
    noise: Array

    def __init__(
        self,
        budget: int | None = None,
        listen: Listener = ignore,
        earlier: Sample | None = None,
        searching: bool = True,
        checking: bool = False,
    ) -> None:
        """A run that is not `searching` needs no surrogate. One that is `checking` tests derivatives."""
        self.calls, self._searching, self._checking = Calls(budget, listen), searching, checking
        self.active = False
        self.warnings: list[str] = []
        self._first: Surrogate | None = None
        self._latest: Surrogate | None = None
        self._fitted = 0
        if earlier:
            self.calls.replies = dict(zip(map(tuple, earlier.designs.tolist()), earlier.replies, strict=True))
            self.calls.others, self._fitted = earlier.others, earlier.fitted
            self.stepped, self.noise = earlier.stepped, earlier.noise
            self._first, self._latest = earlier.first, earlier.latest

    @property
    def rough(self) -> Array:
        return np.maximum(self.stepped, self.noise > 0)

    def sample(self) -> Sample | None:
        if not (self._first and self._latest):
            return None
        return Sample(
            designs=np.array(list(self.calls.replies)),
            replies=list(self.calls.replies.values()),
            others=self.calls.others,
            fitted=self._fitted,
            stepped=self.stepped,
            noise=self.noise,
            first=self._first,
            latest=self._latest,
        )

    async def set_up(
        self,
        client: Client,
        request: engineering.Setup,
        check: Callable[[engineering.ProductDeclaration], object],
    ) -> engineering.ProductDeclaration:
        """Engineering finds its first designs on the first surrogate, and keeps them under any later one."""
        request, calls = replace(request, calls_simulation=True, surrogate=self._first), self.calls
        product = await client.set_up(request, check)
        if product.simulation is None:
            return product
        self.active, self.declared = True, product.simulation
        client.sizes |= {"Y": len(self.declared.outputs), "D": len(product.variables)}
        calls.client, calls.names, calls.levels = client, product.variables, product.options or {}
        products = len(product.kinds)
        searching = products * (_CALLS_FOR_A_PRODUCT + int(self.declared.continuous.sum()))
        if self._first is None:
            self.stepped, self.noise = np.zeros((2, len(self.declared.outputs)))
            if not self._searching:
                calls.expected = products
                return product
            await self._explore(searching)
            self._first = self._latest
            try:
                product = await client.set_up(replace(request, surrogate=self._first), check)
            except StudyError as error:
                raise StudyError(*error.problems, self._basis()) from None
        calls.expected = calls.count + searching
        self._request, self._check = replace(request, memory=product.memory), check
        if self._latest is not self._first:
            await self.share()
        return product

    async def share(self, region: Array | None = None) -> None:
        """Give the latest surrogate to the workers. Nothing else may run beside this."""
        request = replace(self._request, surrogate=self._latest, region=region)
        await self.calls.client.set_up(request, self._check)

    async def refit(self, focus: Array, estimates: tuple[Array, Array] | None = None) -> float:
        """Gives the last surrogate's error on the calls made since. `estimates` are designs with results."""
        asked = list(self.calls.replies)
        order = sorted(range(len(asked)), key=asked.__getitem__)  # side searches ask in no fixed order
        designs, results = np.array(asked)[order], self.calls.known(asked)[order]
        new = (np.array(order) >= self._fitted).astype(float)
        if estimates:
            designs, results = np.vstack([designs, estimates[0]]), np.vstack([results, estimates[1]])
            new = np.append(new, np.zeros(len(estimates[0])))
        found = await self.calls.client.ask(
            simulation.Approximate(
                designs=designs,
                results=results,
                new=new,
                rough=self.rough,
                focus=focus,
                previous=self._latest,
            )
        )
        self._latest, self._fitted = found.surrogate, len(asked)
        return found.surprise

    def units(self, designs: Array) -> Array:
        """The size of a change that matters in each continuous variable."""
        declared = self.declared
        span = declared.high - declared.low
        return np.minimum(span, np.abs(designs) + 0.05 * span) * declared.continuous

    def unfitted(self) -> Array:
        """The designs that have been called since the last fit."""
        return np.array(list(self.calls.replies))[self._fitted :]

    def failures(self) -> list[tuple[tuple[float, ...], str]]:
        return [
            (design, reply.failure) for design, reply in self.calls.replies.items() if reply.outputs is None
        ]

    def _basis(self) -> str:
        text = f"The simulation's outputs were estimated from {self.calls.count:,} calls."
        if failures := self.failures():
            text += f" {len(failures):,} of them failed, the first at {self.calls.describe(failures[0][0])}"
            text += f": {failures[0][1]}."
        return text

    async def _explore(self, later: int) -> None:
        """Call batches of designs, each chosen on the surrogate so far, until it predicts one well."""
        calls, inputs, surprise = self.calls, self.declared.inputs + 2, np.inf
        calls.listen(StageBegan(SAMPLING))
        allowed, tested = max(_SAMPLING_SHARE * calls.left, inputs), False
        for batch in range(_MOST_BATCHES):
            wanted = min(inputs * (_LATER_BATCH if self._latest else _FIRST_BATCH), _LARGEST_BATCH)
            if (count := int(min(wanted, allowed - calls.count))) < inputs:
                break
            request = simulation.Explore(count=count, batch=batch, surrogate=self._latest)
            designs = (await calls.client.ask(request)).designs
            designs = designs[: int(min(len(designs), allowed))]
            calls.expected = calls.count + len(designs) + later + _LATER_BATCH * inputs * (not self._latest)
            if not len(designs):
                break
            answered = designs[(await calls.results(designs))[:, -1] == 0]
            if not (len(answered) or self._latest):
                if batch + 1 >= _FAILED_BATCHES:
                    break
                continue
            if not tested:
                await self._test(answered[:_TESTED])
                tested = True
            guided, before = self._latest is not None, surprise
            error = await self.refit(designs[:0])
            surprise = error if guided else np.inf
            # Steps and noise set a floor under the error, which more calls do not lower.
            if surprise < ACCURATE or (self.rough.any() and 0.8 * before < surprise < 1):
                break
        if self._latest is None:
            design, failure = self.failures()[0]
            raise StudyError(
                f"{failure}. That was at {calls.describe(design)}, and it failed on all {calls.count} "
                "designs "
                "tried: mend the function, or give a start at which it works."
            )

    async def _test(self, designs: Array) -> None:
        calls = self.calls
        affordable = int(min(len(designs), _SAMPLING_SHARE * calls.left / roughness.CALLS))
        self.stepped, self.noise = await roughness.roughness(calls, self.declared, designs[:affordable])
        for design in designs[: _TESTED if self._checking else 1]:
            outputs = (await calls.results(design[None]))[0, :-1]
            request = simulation.Audit(
                design=design,
                outputs=outputs,
                scatter=self.noise * np.abs(outputs),
                rough=self.rough,
                derivatives=self._checking,
            )
            found = await calls.awaited(calls.client.ask(request), design.tolist())
            calls.others += found.calls
            if found.warnings:
                self.warnings = [f"{text} (At {calls.describe(design.tolist())}.)" for text in found.warnings]
                break

"""The default method: the search for a plan, and then the side searches that explain it."""

import asyncio
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lineplan_coordinator.events import Event, RoundEnded
from lineplan_coordinator.line.given import plan_as_given
from lineplan_coordinator.line.plan import Plan, process_sheet
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.line.settling import Guide, exact_sheet, plan_for, settle
from lineplan_coordinator.line.trial import Terms, Trial
from lineplan_coordinator.search import tuning
from lineplan_coordinator.search.method import DONE, EXPLAINING, Step
from lineplan_coordinator.search.multistart import CLOSING, Multistart
from lineplan_coordinator.search.progress import Compromise, Easing, Findings, Level, Progress
from lineplan_coordinator.search.racing import Track
from lineplan_coordinator.search.side_searches import SearchAfresh, SideSearch
from lineplan_protocol.department import Array

# Each side search numbers its trials from a multiple of this, so that their order is no matter.
_TRIALS_APART = 100_000


def near_copies(problem: Problem, plan: Plan) -> list[list[int]]:
    """Groups of products, counted from 0, that buyers could hardly tell apart."""
    places, free, groups = plan.characteristics[:, : problem.surveyed] / problem.spans, plan.made > 0, []
    within = min(tuning.NEAR_COPY, 0.99 * problem.market.min_distance or tuning.NEAR_COPY)
    while free.any():
        group = free & (np.linalg.norm(places - places[free.argmax()], axis=1) <= within)
        free &= ~group
        if group.sum() > 1:
            groups.append(np.flatnonzero(group).tolist())
    return groups


class _Found(NamedTuple):
    plan: Plan | None
    source: Trial | None


class Cascade(Multistart):
    """Analytical target cascading, as lineplan does it."""

    @property
    def stages(self) -> Mapping[str, Step]:
        return {**super().stages, EXPLAINING: self.explain}

    async def close(self) -> str:
        stage = await super().close()
        return EXPLAINING if stage == DONE and self.progress.plan else stage

    def _aside(self, problem: Problem, full: bool = False) -> Multistart:
        def listen(event: Event) -> None:
            if isinstance(event, RoundEnded):
                self.options.listen(replace(event, leader=event.leader._replace(stage=EXPLAINING)))

        first = _TRIALS_APART * (1 + len(self._asides) + 100 * self.progress.revisions)
        options, source = replace(self.options, listen=listen), self.progress.source
        if full or source is None:
            # With the main search's seed, so that it is the solve that the user could ask for.
            search: Multistart = SearchAfresh(problem, options, Progress(trials=first))
            if not problem.is_short:
                search.effort = tuning.effort_for(problem.products, self.problem.is_rugged, "quick")
        else:
            search = SideSearch(
                problem,
                replace(options, seed=self.new_seed()),
                Progress(trials=first, catalogue=self.progress.catalogue),
            )
            search.source, search.effort = source, tuning.effort_aside(problem.products, options.effort)
        self._asides.append(search)
        return search

    def _barring(self, machines: Array) -> Multistart:
        """A whole search in which the machines marked 1 may not be bought."""
        most = (1 - machines) * self.problem.purchase_bounds[1]
        return self._aside(self.problem.under(fewest=None, most=most), full=True)

    def _mostly_idle(self, plan: Plan) -> Array:
        """Marks a dear machine that the plan buys whole, though its line was designed paying for a fraction.

        Discrete choices and shared parts that rely on it are too many moves away from those that do without.
        """
        marked, relaxed = np.zeros(len(plan.bought)), self.progress.best_relaxed
        if relaxed and self.problem.is_rugged:
            wasted = plan.plant.investment * (1 - relaxed.bought) * (relaxed.bought < tuning.IDLE_SHARE)
            on_offer = np.count_nonzero(self.problem.purchase_bounds[1] * (1 - self.problem.plant.free))
            marked[wasted.argmax()] = on_offer > 1 and wasted.max() > tuning.IDLE_CHARGE * plan.revenue
        return marked

    async def explain(self) -> str:
        problem, progress, plan = self.problem, self.progress, self.progress.plan
        assert plan is not None
        self._asides: list[Multistart] = []
        bent = np.flatnonzero(plan.bent.any(axis=0)).tolist()
        limits = [
            n
            for n, limit in enumerate(plan.plant.limits or ())
            if problem.products and (not limit.name.startswith("max_bought:") or limit.used >= limit.most)
        ]
        buys = bool(plan.plant.outlay.any()) and problem.conditions.most is None  # unless it is held
        groups = (
            [self._aside(problem.under(unfitted=machine)) for machine in bent],
            [self._aside(problem.under(lifted=limit)) for limit in limits],
            [self._barring(1 - problem.plant.free)] if buys else [],
            [self._barring(idle)] if buys and (idle := self._mostly_idle(plan)).any() else [],
        )
        (unfitted, lifted, unbought, leaner), counted_once, why_nothing, _ = await asyncio.gather(
            asyncio.gather(*(asyncio.gather(*map(_finished, searches)) for searches in groups)),
            self._counted_once(plan),
            self._why_nothing(plan),
            self._price_hours(),
        )
        for search in self._asides:
            progress.history += [entry._replace(stage=EXPLAINING) for entry in search.progress.history]
        for other in await asyncio.gather(*(settle(problem, trial) for trial in self._other_purchases(plan))):
            if other and not other.faults:
                self.note_purchase(other)

        better = [
            each
            for each in (*unfitted, *unbought, *leaner)
            if each.plan and each.plan.profit > plan.profit + tuning.GAIN * plan.revenue
        ]
        for other, source in (*unfitted, *unbought, *leaner):
            if other and (better or other.profit <= plan.profit):
                self.keep(other, source)
        if better and progress.revisions < tuning.MOST_REVISIONS:  # what was set aside was a trap, not a gain
            progress.revisions += 1
            progress.pools[self.levels[-1]] = []
            return CLOSING
        plan = progress.plan or plan
        progress.findings = Findings(
            [
                Compromise(
                    np.flatnonzero(plan.bent[:, machine]).tolist(),
                    machine,
                    max(plan.profit - other.profit, 0.0),
                )
                for machine, (other, _) in zip(bent, unfitted, strict=True)
                if other and other.made.any() and plan.bent[:, machine].any()  # else no other machine will do
            ],
            [_easing(plan, limit, other) for limit, (other, _) in zip(limits, lifted, strict=True)],
            next((min(other.profit, plan.profit) for other, _ in unbought if other), None)
            if buys
            else plan.profit,
            counted_once,
            why_nothing,
            next((other for other, _ in unbought if other and plan.plant.outlay.any()), None),
        )
        return DONE

    def _other_purchases(self, plan: Plan) -> list[Trial]:
        pool = self.progress.pools[Level.WHOLE_MACHINES]
        others = {
            trial.terms.most.tobytes(): trial
            for trial in reversed(pool)
            if not np.array_equal(trial.terms.most, plan.bought)
        }
        return sorted(others.values(), key=lambda trial: -trial.profit)[: tuning.OTHER_PURCHASES]

    async def _price_hours(self) -> None:
        """Coordinate the best relaxed line until its multipliers can be quoted."""
        pool = self.progress.pools[Level.RELAXED]
        if pool and self.problem.machines and pool[0].state.error > tuning.VALUE_TOLERANCE:
            pool[:1] = await Track(self.problem, self.tell).run(
                EXPLAINING, pool[:1], tuning.VALUE_TOLERANCE, tuning.RACE_ROUNDS
            )

    async def _counted_once(self, plan: Plan) -> float | None:
        problem, withdrawn = self.problem, 1 - plan.made
        if not (groups := near_copies(problem, plan)) or problem.marketing.revision < 2:
            return None
        for group in groups:
            withdrawn[sorted(group, key=lambda product: -plan.volumes[:, product].sum())[1:]] = 1.0
        terms = replace(Terms.open(problem), withdrawn=withdrawn, retired=plan.retired)
        costs = problem.volume_costs(self.progress.source.state) if self.progress.source else 0 * plan.volumes
        once = await plan_for(
            problem,
            await process_sheet(problem, plan.designs),
            terms,
            Guide(plan.prices, plan.volumes, costs, 0 * costs),
        )
        return once.profit if once else None

    async def _why_nothing(self, plan: Plan) -> str:
        problem, tried = self.problem, self.progress.best_start
        if plan.made.any() or not problem.products:
            return ""
        if tried is None:
            return (
                "No design was found that the plant can make, and that is far enough from our existing "
                "products."
            )
        terms = tried.terms
        other = await plan_as_given(
            problem,
            await exact_sheet(problem, tried),
            problem.prices(tried.state),
            terms.retired,
            terms.withdrawn,
        )
        units, top = (
            float(other.chances @ other.volumes.sum(axis=-1)),
            problem.kept_share * problem.market.high[-1],
        )
        each = float(other.chances @ other.materials + other.plant.operating.sum()) / (units or 1)
        if each >= top:
            return (
                f"A unit of the best line tried costs {each:,.4g} in materials and machine time, and the "
                f"highest surveyed price brings in {top:,.4g}."
            )
        if other.faults and other.profit > plan.profit:
            return f"The best line tried would pay, but {'; '.join(other.faults[:3])}."
        lost = plan.profit - (
            other.market.existing_volumes @ (problem.kept_share * other.market.existing_prices)
            - other.existing_cost
        )
        return (
            f"The best line tried would sell {units:,.4g} units, and after materials and machine time earn "
            f"{other.profit + other.fixed_cost - plan.profit + lost:,.4g}. Against that stand "
            f"{other.tooling.sum():,.4g} for tooling, "
            f"{other.plant.investment.sum():,.4g} for machines"
            + (f" and {lost:,.4g} that our existing products would lose." if problem.existing else ".")
        )


async def _finished(search: Multistart) -> _Found:
    while not search.done:
        await search.step()
    return _Found(search.progress.plan, search.progress.source)


def _easing(plan: Plan, limit: int, other: Plan | None) -> Easing:
    """A plan that keeps to the limit all the same shows no gain from lifting it."""
    use = ((other or plan).plant.limits or [])[limit]
    if other is None or use.used <= use.most or other.profit <= plan.profit:
        return Easing(limit, 0.0, (plan.plant.limits or [])[limit].used)
    return Easing(limit, other.profit - plan.profit, use.used)

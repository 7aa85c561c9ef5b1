"""A run with a simulation: resuming it, and telling of its calls, its failures and its rough outputs."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lineplan.result import Result, SimulationFailure, SimulationOutcome
from lineplan_coordinator.checkpoint import Checkpoint
from lineplan_coordinator.line.problem import Problem
from lineplan_coordinator.search.method import DONE
from lineplan_coordinator.search.progress import Progress
from lineplan_coordinator.simulation.sampler import Sample, Sampler
from lineplan_protocol.operations.simulation import ANSWERS
from lineplan_protocol.roles import ENGINEERING


def sample_of(earlier: Checkpoint | None, fingerprints: Mapping[str, str]) -> Sample | None:
    """Not that of a model which has changed, and whose run is about to be refused."""
    if earlier is None or fingerprints.get(ENGINEERING) not in (None, earlier.fingerprints.get(ENGINEERING)):
        return None
    return earlier.sample


def resumed(earlier: Checkpoint, problem: Problem) -> Progress:
    """Trials made without a surrogate cannot go on with one. The search then begins again, with its plan."""
    progress = earlier.progress(problem)
    if problem.sampler is None or earlier.sample or progress.stage == DONE:
        return progress
    return Progress(plan=progress.plan, trials=progress.trials)


def simulation_warnings(sampler: Sampler | None) -> list[str]:
    if sampler is None:
        return []
    calls, failures, warnings = sampler.calls, sampler.failures(), list(sampler.warnings)
    if failures:
        design, failure = failures[0]
        warnings.append(
            f"The simulation failed in {len(failures):,} of {calls.count:,} calls. The first was at "
            f"{calls.describe(design)}: {failure}. No plan has a design on which it fails, so mend it unless "
            "those designs are truly impossible."
        )
    names = sampler.declared.outputs
    if stepped := [names[index] for index in np.flatnonzero(sampler.stepped)]:
        warnings.append(
            f"The simulation gives {', '.join(stepped)} rounded or in steps. The search followed the trend "
            "across the steps, so where they are large a better plan may lie on another. Return more digits, "
            "or give a variable that takes few values whole = true or a list of values."
        )
    if noisy := [
        f"{names[n]} (by about {100 * sampler.noise[n]:.1g}%)" for n in np.flatnonzero(sampler.noise)
    ]:
        warnings.append(
            f"The simulation's outputs are noisy: {', '.join(noisy)}. The search followed their "
            "trend. A plan's "
            "figures and rules are those of one call for each design, so leave that much margin in the rules."
        )
    replies = calls.replies.values()
    if failure := next((each.failure for each in replies if each.failure and each.outputs is not None), ""):
        warnings.append(f"The simulation's derivatives failed, so more calls took their place: {failure}.")
    return warnings + list(dict.fromkeys(reply.warning for reply in replies if reply.warning))[:1]


def with_simulation(result: Result, sampler: Sampler | None) -> Result:
    if sampler is None:
        return result
    calls, failures, names = sampler.calls, sampler.failures(), sampler.declared.outputs
    against = [
        number
        for number, product in enumerate(result.products, 1)
        if product.volume > 0 and ANSWERS in product.binding_rules
    ]
    outcome = SimulationOutcome(
        calls=calls.count,
        reused=sum(reply.reused for reply in calls.replies.values()),
        failures=len(failures),
        first_failure=SimulationFailure(failures[0][1], calls.inputs(failures[0][0])) if failures else None,
        against_failures=against,
        stepped=[names[index] for index in np.flatnonzero(sampler.stepped)],
        noise={names[index]: float(sampler.noise[index]) for index in np.flatnonzero(sampler.noise)},
    )
    warnings = simulation_warnings(sampler)
    if against:
        warnings.append(
            "The plan lies against a region in which the simulation fails: that holds back product"
            f"{'s' * (len(against) > 1)} {', '.join(map(str, against))}. A better plan may lie within it."
        )
    reused = f", of which {outcome.reused:,} were kept from an earlier run" * bool(outcome.reused)
    return replace(
        result,
        simulation=outcome,
        warnings=[*warnings, *result.warnings],
        stop_reason=f"{result.stop_reason} It took {calls.count:,} call{'s' * (calls.count != 1)} of the "
        f"simulation{reused}. Its figures come from true calls.",
    )

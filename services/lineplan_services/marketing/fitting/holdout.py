"""How well a model predicts answers that it has not seen."""

from dataclasses import dataclass

import numpy as np

from lineplan_protocol.department import Array
from lineplan_services.marketing.fitting.answers import Answers, Mask


@dataclass(frozen=True)
class Score:
    log_likelihood_per_task: float
    hit_rate: float  # how often the alternative given the highest probability was the one chosen


@dataclass(frozen=True)
class Holdout:
    """Scores on the same hidden tasks. `hb` is there only if that model was fitted."""

    tasks: int
    chance: Score
    mnl: Score
    hb: Score | None = None

    def __str__(self) -> str:
        scores = {"hierarchical Bayes": self.hb, "plain logit": self.mnl, "guessing": self.chance}
        lines = [f"On {self.tasks:,} held-out tasks:"]
        for name, score in scores.items():
            if score:
                lines.append(
                    f"  {name:<18}  {score.hit_rate:6.1%} right, "
                    f"log-likelihood {score.log_likelihood_per_task:.3f} a task"
                )
        return "\n".join(lines)


def hide_tasks(answers: Answers, count: int, random: np.random.Generator) -> Mask:
    """`count` tasks of each respondent at random, but never more than half of theirs."""
    if answers.asked_with is not None:
        return hide_tasks(answers.only(answers.is_main), count, random)[answers.asked_with]
    order = np.lexsort((random.random(len(answers.respondent)), answers.respondent))
    owners = answers.respondent[order]
    rank = np.arange(len(order)) - np.searchsorted(owners, owners)
    hidden = np.empty(len(order), dtype=bool)
    hidden[order] = rank < np.minimum(count, np.bincount(owners) // 2)[owners]
    return hidden


def score(answers: Answers, draws: Array) -> Score:
    """The score of the probabilities averaged over some draws of the coefficients."""
    total = np.full(answers.offered.shape, -np.inf)
    for draw in draws:
        total = np.logaddexp(total, answers.log_probabilities(draw))
    # The chosen alternative is always in slot 0, so a tie must not go to the first.
    best = total >= total.max(axis=0) - 1e-12
    return Score(
        float(np.average(total[0], weights=answers.task_weights) - np.log(len(draws))),
        float(np.average(best[0] / best.sum(axis=0), weights=answers.task_weights)),
    )

"""Every respondent's own log-likelihood and its derivatives, all at once: the sampler's inner loop."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array
from lineplan_services.marketing.fitting.answers import Answers, Indices

Singles = NDArray[np.float32]
_BLOCK_COST = 4  # starting a block's matrix product takes about as long as this many tasks


@dataclass(frozen=True)
class Point:
    """A row for each respondent."""

    parameters: Array
    log_likelihoods: Array
    gradients: Array

    def restore(self, earlier: "Point", respondents: Indices) -> None:
        """Undo the move of those for whom it was refused."""
        self.parameters[respondents] = earlier.parameters[respondents]
        self.log_likelihoods[respondents] = earlier.log_likelihoods[respondents]
        self.gradients[respondents] = earlier.gradients[respondents]


class RespondentLikelihood:
    """Unweighted, and in terms of parameters.

    A respondent's tasks are cut into blocks of one size, so that everything is one batched matrix product
    even when some people answered far more tasks than others. Alternatives are stored as differences from
    the chosen one. That leaves only small numbers, for which single precision is ample and twice as fast.
    """

    def __init__(self, answers: Answers, basis: Array) -> None:
        counts = np.bincount(answers.respondent, minlength=len(answers.weights))
        width = min(range(1, counts.max() + 1), key=lambda n: (-(-counts // n)).sum() * (n + _BLOCK_COST))
        blocks = -(-counts // width)
        self._owner = np.repeat(np.arange(len(counts)), blocks)
        self._first_block = np.cumsum(blocks) - blocks

        order = np.argsort(answers.respondent, kind="stable")
        owners = answers.respondent[order]
        block, place = np.divmod(np.arange(len(order)) - np.searchsorted(owners, owners), width)
        block += self._first_block[owners]
        rivals = len(answers.design) - 1
        design = np.zeros((len(self._owner), len(basis), rivals, width), dtype=np.float32)
        self._padding = np.full((rivals, len(self._owner), width), -np.inf, dtype=np.float32)
        for rival in range(rivals):
            design[block, :, rival, place] = (answers.design[rival + 1] - answers.design[0])[order] @ basis
            self._padding[rival, block, place] = np.where(answers.offered[rival + 1, order], 0, -np.inf)
        self._design = design.reshape(len(self._owner), len(basis), -1)

    def __call__(self, parameters: Array) -> tuple[Array, Array]:
        """Log-likelihoods and their gradients, a row for each respondent."""
        surprise, shares = self._choices(parameters)
        gradients = self._design @ shares.transpose(1, 0, 2).reshape(len(self._owner), -1, 1)
        values = self._by_respondent(np.einsum("bt->b", surprise))
        return np.negative(values, dtype=float), np.negative(
            self._by_respondent(gradients[:, :, 0]), dtype=float
        )

    def information(self, parameters: Array) -> Singles:
        """Minus the Hessians: respondents x parameters x parameters."""
        shares = self._choices(parameters)[1].transpose(1, 0, 2)
        weighted = self._design * shares.reshape(len(self._owner), 1, -1)
        expected = weighted.reshape(*weighted.shape[:2], *shares.shape[1:]).sum(axis=2)
        return self._by_respondent(weighted @ self._design.mT - expected @ expected.mT)

    def _choices(self, parameters: Array) -> tuple[Singles, Singles]:
        """Minus the log probability of each choice, and its rivals' shares: rivals x blocks x tasks."""
        rivals, blocks, width = self._padding.shape
        rows = parameters.astype(np.float32).take(self._owner, axis=0)
        advantage = (rows[:, None, :] @ self._design).reshape(blocks, rivals, width).transpose(1, 0, 2).copy()
        advantage += self._padding
        highest = advantage.max(axis=0, initial=0)
        advantage -= highest
        odds = np.exp(advantage, out=advantage)
        total = odds.sum(axis=0) + np.exp(-highest)
        odds /= total
        return highest + np.log(total), odds

    def _by_respondent(self, by_block: Singles) -> Singles:
        if len(by_block) == len(self._first_block):
            return by_block
        return np.add.reduceat(by_block, self._first_block, axis=0)

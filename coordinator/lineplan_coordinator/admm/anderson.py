"""Anderson acceleration of many fixed-point iterations at once, a row for each, with a safeguard."""

import numpy as np
from numpy.typing import NDArray

from lineplan_protocol.department import Array

MEMORY = 16  # steps. More adds little, since the weights seldom stay for longer.
_LONGEST = 30.0  # an extrapolation's length, in plain steps
_DRIFT = 0.05  # a step that differs from the last by less than this share of it merely repeats it
_STRIDE_GROWTH = 3.0


class Anderson:
    def __init__(self, rows: int, size: int) -> None:
        self._residual_changes, self._image_changes = np.zeros((2, rows, MEMORY, size))
        self._residual, self._image = np.zeros((2, rows, size))
        self._has_last, self._slot = np.zeros(rows, dtype=bool), 0
        self._stride = np.zeros(rows)

    def keep(self, rows: NDArray[np.bool_]) -> None:
        """Go on with only some of the iterations."""
        self._residual_changes, self._image_changes = self._residual_changes[rows], self._image_changes[rows]
        self._residual, self._image = self._residual[rows], self._image[rows]
        self._has_last, self._stride = self._has_last[rows], self._stride[rows]

    def extrapolate(self, point: Array, image: Array, restart: NDArray[np.bool_]) -> Array:
        """The change to `image`, the iteration's answer to `point`, that should bring it nearer the end.

        It is 0 for a row that has no history yet, or is to `restart`: that row's step is then forgotten too.
        """
        residual, known, changes = image - point, (self._has_last & ~restart)[:, None], self._residual_changes
        if restart.any():
            changes[restart] = self._image_changes[restart] = 0.0
        changes[:, self._slot] = (residual - self._residual) * known
        self._image_changes[:, self._slot] = (image - self._image) * known
        bend = np.vecdot(changes[:, self._slot], changes[:, self._slot])
        self._residual, self._image, self._has_last = residual, image, ~restart
        self._slot = (self._slot + 1) % MEMORY

        gram, size = changes @ changes.mT, np.vecdot(residual, residual)
        diagonal = gram.reshape(len(gram), -1)[:, :: MEMORY + 1]
        diagonal += 1e-6 * diagonal + 1e-4 * size[:, None] + 1e-300
        change: Array = -(np.linalg.solve(gram, changes @ residual[..., None]).mT @ self._image_changes)[:, 0]
        # Near a saddle the iteration leaves the fixed point, and extrapolation would lead back to it.
        onward = np.vecdot(change, residual) + size > 0
        length = np.sqrt(np.vecdot(change, change)) + 1e-300
        shortened: Array = change * (onward * np.minimum(length, _LONGEST * np.sqrt(size)) / length)[:, None]

        # Where no department can give way until a multiplier has risen far, every step is the same, and
        # differences say nothing. So the strides grow until one of them gives.
        drifting = known[:, 0] & (bend < _DRIFT**2 * size)
        self._stride = np.minimum(_STRIDE_GROWTH * (self._stride + 1), _LONGEST) * drifting
        striding = drifting & (np.vecdot(shortened, residual) < self._stride * size)
        return np.where(striding[:, None], self._stride[:, None] * residual, shortened)

"""Anderson acceleration of a fixed-point iteration, with a safeguard."""

import numpy as np

from lineplan_protocol.department import Array

MEMORY = 8
_LONGEST = 30.0  # an extrapolation's length, in plain steps


class Anderson:
    def __init__(self, size: int) -> None:
        self._residual_changes, self._image_changes = np.zeros((2, MEMORY, size))
        self._gram = np.zeros((MEMORY, MEMORY))
        self.forget()

    def forget(self) -> None:
        self._count = 0
        self._last: tuple[Array, Array] | None = None

    def extrapolate(self, point: Array, image: Array) -> Array | None:
        """The change to `image`, the iteration's answer to `point`, that should bring it nearer the end."""
        residual, last = image - point, self._last
        self._last = residual, image
        if last is None:
            return None
        slot, self._count = self._count % MEMORY, self._count + 1
        kept = min(self._count, MEMORY)
        self._residual_changes[slot], self._image_changes[slot] = residual - last[0], image - last[1]
        changes = self._residual_changes[:kept]
        self._gram[slot, :kept] = self._gram[:kept, slot] = changes @ changes[slot]
        gram, size = self._gram[:kept, :kept], float(residual @ residual)
        ridge = 1e-6 * gram.diagonal() + 1e-4 * size + 1e-300
        change: Array = (
            -np.linalg.solve(gram + np.diag(ridge), changes @ residual) @ self._image_changes[:kept]
        )
        # Near a saddle the iteration leaves the fixed point, and extrapolation would lead back to it.
        if float((change + residual) @ residual) <= 0:
            return None
        return change * min(1.0, _LONGEST * float(np.sqrt(size / (change @ change + 1e-300))))

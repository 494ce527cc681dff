"""Newton's method with step halving, on every replicate at once."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from censreg.core.batch import Array, Index, Mask, dot

MAX_ITERATIONS = 400
_SINGULAR = 1e-13


class Objective(Protocol):
    def __call__(self, point: Array) -> tuple[Array, Array, Array]:
        """The value, the gradient and minus the Hessian at (coordinates, replicates)."""

    def select(self, chosen: Index) -> "Objective":
        """The same function for some of the replicates."""


@dataclass(frozen=True, eq=False)
class Maximum:
    point: Array
    value: Array
    inverse: Array
    """The inverse of minus the Hessian."""
    found: Mask
    iterations: int


def invert(matrix: Array) -> tuple[Array, Mask]:
    """Invert (n, n, replicates) by sweeping, and say which were positive definite.

    A pivot that is not safely positive is replaced by one that is. The result is then still
    positive definite, so a step computed from it goes uphill.
    """
    swept = matrix.copy()
    regular = np.ones(matrix.shape[-1], dtype=bool)
    for j in range(len(matrix)):
        floor = _SINGULAR * abs(matrix[j, j]) + 1e-300
        regular &= swept[j, j] > floor
        scale = 1 / np.maximum(abs(swept[j, j]), floor)
        row = swept[j] * scale
        swept -= swept[j][:, None] * row
        swept[j] = swept[:, j] = row
        swept[j, j] = -scale
    return -swept, regular


@np.errstate(all="ignore")
def maximise(
    objective: Objective, start: Array, tolerance: float = 1e-12, maxiter: int = MAX_ITERATIONS
) -> Maximum:
    """Climb from `start`. A replicate that reaches no finite maximum has `found` false.

    A replicate stops one full step after its Newton decrement falls below `tolerance`, which
    leaves an error of about `tolerance` standard errors. Where the supremum is at infinity the
    decrement vanishes too, but the steps do not shrink: that tells the two cases apart.
    """
    count, size = start.shape
    best, top = start.copy(), np.full(size, np.nan)
    cov, found = np.full((count, count, size), np.nan), np.zeros(size, dtype=bool)
    active, live = np.arange(size), np.ones(size, dtype=bool)
    point, step = start, np.zeros_like(start)
    value, near = np.full(size, -np.inf), np.zeros(size, dtype=bool)
    iteration = 0
    while iteration <= maxiter:
        trial = point + step
        height, gradient, information = objective(trial)
        inverse, regular = invert(information)
        newton = dot(inverse, gradient[:, None])
        decrement = dot(newton, gradient)
        accepted = (height >= value - 1e-12 * (1 + abs(value))) & np.isfinite(decrement)
        reach = (abs(newton) / (1 + abs(trial))).max(axis=0, initial=0.0)

        flat = accepted & (decrement < tolerance)
        done = live & flat & regular & (reach < 1e-3) & (near | (decrement < tolerance**2))
        if done.any():
            where = active[done]
            best[:, where], top[where] = trial[:, done], height[done]
            cov[:, :, where], found[where] = inverse[:, :, done], True
        adrift = flat & ~regular | accepted & (decrement < 1e-40)
        live &= ~(done | adrift | ~accepted & np.isinf(value))
        if not live.any():
            break

        # A nearly singular Hessian proposes a step that would take many halvings to undo.
        step = np.where(accepted, newton / np.maximum(1.0, reach / 4), step / 2)
        point, value = np.where(accepted, trial, point), np.where(accepted, height, value)
        near = flat
        if 2 * np.count_nonzero(live) <= len(live):
            keep = np.flatnonzero(live)
            objective = objective.select(keep)
            point, step = point.take(keep, axis=1), step.take(keep, axis=1)
            active, value, near, live = active[keep], value[keep], near[keep], live[keep]
        iteration += 1
    return Maximum(best, top, cov, found, iteration)

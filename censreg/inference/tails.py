"""The error that an interval allows on each side."""

from typing import NamedTuple

import numpy as np

from censreg.core import limits
from censreg.core.batch import Array
from censreg.core.errors import check_choice


class Tails(NamedTuple):
    """A side with no error allowed is left open."""

    lower: float
    upper: float

    @classmethod
    def of(cls, alpha: float, side: str = "two-sided") -> "Tails":
        alpha = limits.real_number("alpha", alpha, 0, 1)
        check_choice("side", side, ("two-sided", "lower", "upper"))
        if side == "two-sided":
            return cls(alpha / 2, alpha / 2)
        return cls(alpha, 0.0) if side == "lower" else cls(0.0, alpha)

    @property
    def levels(self) -> Array:
        """The probabilities below the two limits."""
        return np.array([self.lower, 1 - self.upper])

    def open_limits(self, size: int) -> tuple[Array, list[int]]:
        """Infinite limits, (2, size), and the sides that are still to be filled in."""
        unbounded = np.repeat([[-np.inf], [np.inf]], size, axis=1)
        return unbounded, [side for side in range(2) if self[side]]


def draw_quantiles(values: Array, levels: Array) -> Array:
    """Quantiles along the last axis, of values that may have overflowed."""
    largest = np.finfo(float).max / 4
    found = np.quantile(np.clip(values, -largest, largest), levels, axis=-1)
    return np.where(abs(found) >= largest, np.copysign(np.inf, found), found)

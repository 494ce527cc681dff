"""The law of a sum of binomial counts, averaged over draws of their chances.

Each draw's law is found from its characteristic function, on a window of counts that reaches
seven standard deviations either side of its mean. However wide that window is, the function has
died away by the 32nd frequency. So the law is exact to about 1e-9, and a group of a billion units
costs what a group of ten does.
"""

import numpy as np

from censreg.core.arrays import Array

_FREQUENCIES = 32
# Below this chance, so many terms of a series give the logarithm of a binomial's function.
_SMALL, _TERMS = 0.2, 24
_BLOCK = 20_000


class CountLaw:
    def __init__(self, units: Array, chances: Array) -> None:
        """`units` is (groups,), and `chances` is (groups, draws)."""
        self.total = units.sum()
        means, variances = units @ chances, units @ (chances * (1 - chances))
        self.mean, self.sd = means.mean(), np.sqrt(variances.mean() + means.var())
        half = np.maximum(np.ceil(7 * np.sqrt(variances)), _FREQUENCIES)
        self._first, self._size = np.rint(means) - half, 2 * half + 1
        angle = 2 * np.pi * np.arange(1, _FREQUENCIES + 1)[:, None] / self._size
        # exp(i angle) - 1, in a form that keeps its digits.
        turn = -2 * np.sin(angle / 2) ** 2 + 1j * np.sin(angle)
        # Counting a likely group's survivors keeps the phases small.
        likely = chances > 0.5
        logs = _log_function(units, np.where(likely, 0, chances), turn)
        if likely.any():
            logs += _log_function(units, np.where(likely, 1 - chances, 0), turn).conj()
        shift = self._first - units @ likely
        self._weights = np.exp(logs - 1j * angle * shift) / -turn.conj()

    def at_most(self, count: float) -> float:
        """The chance of that many failures or fewer."""
        span = np.clip(count - self._first + 1, 0, self._size)
        root, series = np.exp(-2j * np.pi * span / self._size), np.zeros(len(span), dtype=complex)
        for weight in self._weights[::-1]:
            series = (series + weight) * root
        chances = (span + 2 * (self._weights.sum(axis=0) - series).real) / self._size
        return float(np.clip(chances, 0, 1).mean())

    def quantile(self, level: float) -> float:
        """The least count whose distribution function reaches `level`."""
        if not 0 < level < 1:
            return level * self.total
        below = max(self._first.min(), 0) - 1
        reached = min((self._first + self._size).max(), self.total)
        while reached - below > 1:
            middle = (below + reached) // 2
            if self.at_most(middle) >= level - 1e-12:
                reached = middle
            else:
                below = middle
        return reached


@np.errstate(divide="ignore")
def _log_function(units: Array, chances: Array, turn: Array) -> Array:
    """The sum over groups of units times log(1 + chance `turn`), (frequencies, draws)."""
    small = np.where(chances < _SMALL, chances, 0)
    sums, power = list[Array](), small
    while len(sums) < _TERMS and (units @ power).max() * 2 ** len(sums) > 1e-11:
        sums.append(units @ power)
        power = power * small
    total = np.zeros_like(turn)
    for order, value in reversed(list(enumerate(sums, start=1))):
        total = (value / order - total) * turn
    draw, group = np.nonzero(chances.T >= _SMALL)
    for first in range(0, len(draw), _BLOCK):
        j, k = draw[first : first + _BLOCK], group[first : first + _BLOCK]
        p, w = chances[k, j], turn[:, j]
        size = np.log1p(np.maximum(2 * p * (1 - p) * w.real, -1)) / 2
        terms = units[k] * size + 1j * (units[k] * np.arctan2(p * w.imag, 1 + p * w.real))
        draws, starts = np.unique(j, return_index=True)
        total[:, draws] += np.add.reduceat(terms, starts, axis=1)
    return total

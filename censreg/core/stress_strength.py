"""P(strength > stress) for two Weibull laws."""

from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from censreg.core.arrays import Array, dot
from censreg.core.quantities import FIRST, LOGIT, Exposure, Quantity
from censreg.core.roots import find_root

# The trapezoid rule on the standard extreme-value density. Its error is about exp(-pi^2 / step).
_NODES = np.arange(-64.0, 4.3, 0.3)[:, None]
_WEIGHTS = np.exp(_NODES - np.exp(_NODES))
_BLOCK = 256


def stress_strength(contrast: Array, common_shape: bool) -> Quantity:
    """R, given the strength's covariates less the stress's. The strength has the first shape."""
    if common_shape:
        return Exposure(-contrast, FIRST, link=LOGIT)
    return Overlap(contrast, FIRST, link=LOGIT)


@np.errstate(all="ignore")
def _logit(lead: Array, ratio: Array) -> Array:
    """Logit P(W1 + lead > W2 / ratio), and its derivatives in `lead` and log `ratio`.

    W1 and W2 are standard extreme-value variables. The integral runs over whichever has the
    smaller spread, so the other's survival function is smooth at the nodes' spacing.
    """
    lead, ratio = np.broadcast_arrays(lead, ratio)
    result = np.empty((3, len(lead)))
    for first in range(0, len(lead), _BLOCK):
        part = slice(first, first + _BLOCK)
        k, rho = lead[part], ratio[part]
        over_stress = rho >= 1
        z = np.where(over_stress, _NODES / rho - k, rho * (_NODES + k))
        e = np.exp(np.clip(z, -700, 6.5))
        above = np.exp(-e)
        survive, fail = dot(_WEIGHTS, above), -dot(_WEIGHTS, np.expm1(-e))
        density = _WEIGHTS * above * e
        scale = (survive + fail) / (survive * fail)
        result[0, part] = np.where(over_stress, 1, -1) * (np.log(survive) - np.log(fail))
        result[1, part] = scale * density.sum(axis=0) * np.minimum(rho, 1)
        result[2, part] = scale * dot(density, np.where(over_stress, z + k, z))
    return result


@lru_cache(maxsize=8)
def _contour(level: float) -> Any:
    """A spline of lead / (1 + 1 / ratio) against log ratio, along which the logit is `level`."""
    from scipy.interpolate import CubicSpline

    log_ratio = np.linspace(-7.0, 7.0, 225)
    ratio = np.exp(log_ratio)
    lead = find_root(
        lambda k, chosen: _logit(k, ratio[chosen])[0] - level,
        np.zeros_like(ratio),
        (1 + abs(level)) * (1 + 1 / ratio) / 2,
    )
    return CubicSpline(log_ratio, np.nan_to_num(lead / (1 + 1 / ratio), posinf=1e3, neginf=-1e3))


class Overlap(Quantity):
    """Logit R when the two laws have their own shapes."""

    follows_ratio: ClassVar[bool] = True

    def _parts(self, params: Array) -> tuple[Array, Array, Array]:
        terms = len(self.x)
        shape = np.exp(params[terms])
        lead = shape * dot(self.x, params[:terms])
        return shape, lead, _logit(lead, np.exp(params[terms + 1]) / shape)

    def value(self, params: Array) -> Array:
        return self._parts(params)[2][0]

    def gradient(self, params: Array) -> Array:
        shape, lead, (_, in_lead, in_ratio) = self._parts(params)
        return np.vstack([self.x * (shape * in_lead), lead * in_lead - in_ratio, in_ratio])

    def pin(self, level: Array, shape: Array) -> tuple[Array, Array, Array]:
        ratio, result = shape, np.empty((3, len(shape)))
        for one in np.unique(level):
            chosen = np.broadcast_to(level == one, ratio.shape)
            spline, rho = _contour(float(one)), ratio[chosen]
            f, df, ddf = (spline(np.log(rho), order) for order in range(3))
            grow = 1 + 1 / rho
            first, second = df * grow - f / rho, ddf * grow - (2 * df - f) / rho
            result[:, chosen] = f * grow, first / rho, (second - first) / rho**2
        return result[0], result[1], result[2]

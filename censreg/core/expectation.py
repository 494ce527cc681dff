"""Means of positive functions of a standard exponential number, by quadrature."""

from collections.abc import Callable

import numpy as np
from scipy import special

from censreg.core.arrays import Array

_STEP = 1 / 8
_V = np.arange(-3.4, 13, _STEP)
# The nodes crowd towards 0 at a doubly exponential rate, and reach far enough for heavy tails.
_LOG_NODES = _V - np.exp(-_V)
_LOG_WEIGHTS = _LOG_NODES - np.exp(_LOG_NODES) + np.log(_STEP * (1 + np.exp(-_V)))


@np.errstate(all="ignore")
def log_expectation(log_value: Callable[[Array], Array], axes: int, reach: float) -> Array:
    """log E g(e), where `log_value` takes log e along a new first axis, before `axes` others.

    Beyond e = `reach`, log g is carried on as a straight line. The mean is infinite if that line
    is as steep as the exponential density's.
    """
    log_nodes, log_weights = (a.reshape(-1, *[1] * axes) for a in (_LOG_NODES, _LOG_WEIGHTS))
    nodes, count = np.exp(log_nodes), int(np.searchsorted(_LOG_NODES, np.log(reach)))
    known = log_value(log_nodes[:count])
    slope = (known[-1] - known[-2]) / (nodes[count - 1] - nodes[count - 2])
    values = np.concatenate([known, known[-1] + slope * (nodes[count:] - nodes[count - 1])])
    finite = slope < 1 - 5e-5
    total = special.logsumexp(np.where(finite, values, 0.0) + log_weights, axis=0)
    return np.where(finite, total, np.where(np.isnan(known[0]), np.nan, np.inf))

"""What a plan will deliver: its expected duration, failures and Fisher information.

All three are integrals over the cumulative hazard u. Failures arrive at a rate equal to the
number on test, and each adds the outer product of the gradient of its log hazard, which is
(-shape, 1 + log u). The duration is the time during which any unit is on test.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from censreg.core.arrays import Array, dot
from censreg.core.laws import WeibullLaw
from censreg.plans.random_numbers import Noise, key_from
from censreg.plans.rule import Rule

RECURSION_UNITS = 20_000
"""The recursions take a step per unit. Larger plans are simulated, unless in closed form."""
_CLOSED_FORM_UNITS = 10**9
_SIMULATIONS, _SIMULATED_FAILURES = 20_000, 4_000_000
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(10)


@dataclass(frozen=True, eq=False)
class Forecast:
    duration: float
    failures: float
    information: Array


@dataclass(frozen=True, eq=False)
class Quadrature:
    hazard: Array
    moments: Array
    """Weights that turn the number on test into sums over failures of (1 + log u)^0, ^1, ^2."""
    clock: Array
    """Weights that turn the chance of a running test into a duration."""
    head: float
    """The time before the first node, when every test is still running."""


def quadrature(n: int, marks: Sequence[float], law: WeibullLaw, stop: bool = False) -> Quadrature:
    """Gauss-Legendre panels that break at the cumulative hazards `marks`, or `stop` at the last."""
    shape = float(law.shape[0])
    end = np.log(n) + 45 + 5 / shape
    if stop and marks:
        end = min(end, marks[-1])
    start = 1e-13 * min([1 / n, *marks])
    # The number failed has a unit standard deviation on the arcsine scale.
    angle = np.arange(0, np.pi / 2, 1 / np.sqrt(n))[1:]
    pattern = np.concatenate([-2 * np.log(np.cos(angle)), np.arange(1.5, end, 1.5)])
    edges = [np.exp(np.arange(np.log(start), np.log(end), 0.5)), np.array([end, *marks])]
    for first, last in zip([0.0, *marks], [*marks, end], strict=True):
        edges.append(first + pattern[pattern < last - first])
    cuts = np.unique(np.clip(np.concatenate(edges), start, end))
    half = np.diff(cuts)[:, None] / 2
    hazard, weight = (cuts[:-1, None] + half * (1 + _POINTS)).ravel(), (half * _WEIGHTS).ravel()
    moments = weight * (1 + np.log(hazard)) ** np.arange(3)[:, None]
    clock = np.exp(law.log_time(hazard)) * (weight / hazard) / shape
    return Quadrature(hazard, moments, clock, float(np.exp(law.log_time(cuts[:1]))[0]))


def information_matrix(moments: Array, shape: float) -> Array:
    """The information for (log scale, log shape), from the three sums over failures."""
    mixed = -shape * moments[1]
    return np.array([[shape**2 * moments[0], mixed], [mixed, moments[2]]])


def forecast(rule: Rule, law: WeibullLaw) -> Forecast:
    marks = [float(law.hazard(time)[0]) for time in rule.checkpoints]
    most = _CLOSED_FORM_UNITS if rule.closed_form else RECURSION_UNITS
    # A checkpoint whose hazard underflows has no place on the axis of integration.
    if rule.n > most or min(marks, default=1.0) < 1e-280:
        duration, moments = _simulate(rule, law)
    else:
        nodes = quadrature(rule.n, marks, law)
        on_test, going = rule.running(law, nodes.hazard)
        duration, moments = nodes.head + nodes.clock @ going, nodes.moments @ on_test
    information = information_matrix(moments, float(law.shape[0]))
    return Forecast(float(duration), float(moments[0]), information)


def _simulate(rule: Rule, law: WeibullLaw) -> tuple[float, Array]:
    # A test with many failures varies little, so it needs few replicates.
    size = int(np.clip(_SIMULATED_FAILURES // rule.width(law), 4, _SIMULATIONS))
    y, d, w = rule.replay(law, Noise(key_from(0), size).open())
    score = 1 + law.shape * (y - law.log_scale)
    moments = np.array([dot(d, score**power).mean() for power in range(3)])
    return float(np.exp(np.where(w > 0, y, -np.inf).max(axis=0)).mean()), moments

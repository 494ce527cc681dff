"""The quantities that studies and plans are judged by, and their true values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import integrate

from censreg.core import checks, stress_strength
from censreg.core.arrays import Array
from censreg.core.errors import listing, show
from censreg.core.laws import WeibullLaw, law_of
from censreg.core.quantities import AT_POINTS, FIRST, PLAIN, Exposure, Quantity


@dataclass(frozen=True, eq=False)
class Target:
    label: str
    quantity: Quantity
    truth: float
    level: Array
    """The truth on the unbounded scale, which keeps its digits near 0 and 1."""


def named_quantities(samples: int) -> dict[str, Quantity]:
    """The quantities that take no argument. Each sample is a group, the strength first."""
    x = np.eye(samples)[:, :, None]
    if samples == 1:
        return {name: make(x[0], FIRST) for name, make in PLAIN.items()}
    return {
        "shape": PLAIN["shape"](x[0], FIRST),
        "theta_strength": Exposure(-x[0], FIRST),
        "theta_stress": Exposure(-x[1], FIRST),
        "stress_strength": stress_strength.stress_strength(x[0] - x[1], common_shape=True),
    }


def true_params(dists: Sequence[Any]) -> Array | None:
    """The parameters, if the laws are Weibull with one shape."""
    laws = [law for dist in dists if isinstance(law := law_of(dist, "truth"), WeibullLaw)]
    if len(laws) < len(dists) or len({float(law.shape[0]) for law in laws}) > 1:
        return None
    return np.array([*(law.log_scale for law in laws), np.log(laws[0].shape)])


def target_of(spec: Any, dists: Sequence[Any]) -> Target:
    """A quantity from its name, or from a pair such as ("quantile", 0.1)."""
    named, point = named_quantities(len(dists)), 0.0
    match spec:
        case str(name) if name in named:
            label, quantity = name, named[name]
        case [str(name), given] if name in AT_POINTS and len(dists) == 1:
            point = checks.real_number(
                f"The {name}'s argument", given, 0, 1 if name == "quantile" else np.inf
            )
            label = f"{name}({point:.12g})"
            quantity = AT_POINTS[name](np.ones((1, 1)), FIRST, np.array([point]))
        case _:
            pairs = f", or a pair such as ('quantile', 0.1) for {listing(AT_POINTS)}"
            raise ValueError(
                f"A quantity must be one of {listing(named)}{pairs * (len(dists) == 1)}; got "
                f"{show(spec)}."
            )
    params = true_params(dists)
    if params is not None:
        level = quantity.value(params)
        return Target(label, quantity, float(quantity.link(level)[0]), level)
    truth = _truth_of_any_law(name, point, dists)
    with np.errstate(divide="ignore"):
        return Target(label, quantity, truth, quantity.link.inverse(np.array([truth])))


def _truth_of_any_law(name: str, point: float, dists: Sequence[Any]) -> float:
    dist = dists[0]
    match name:
        case "reliability":
            return float(dist.sf(point))
        case "cumulative_hazard":
            return float(-dist.logsf(point))
        case "hazard":
            return float(np.exp(dist.logpdf(point) - dist.logsf(point)))
        case "quantile":
            return float(dist.ppf(point))
        case "mean_life":
            return float(dist.mean())
        case "stress_strength":
            return float(integrate.quad(lambda u: dist.sf(dists[1].ppf(u)), 0, 1, limit=200)[0])
    raise ValueError(
        f"{name!r} has no true value unless the truth is Weibull, with one shape. Ask for a "
        "quantile, a reliability or the stress-strength probability."
    )

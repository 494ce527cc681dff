"""Lifetime laws as plans need them: maps between time and cumulative hazard."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import stats

from censreg.core.arrays import Array
from censreg.core.errors import show


class Law(Protocol):
    """A law that may differ between replicates, which lie along the last axis."""

    def log_time(self, hazard: Array) -> Array:
        """The log of the time at which the cumulative hazard reaches `hazard`."""

    def hazard(self, time: float) -> Array:
        """The cumulative hazard at `time`, as a vector."""


@dataclass(frozen=True, eq=False)
class WeibullLaw:
    log_scale: Array
    shape: Array

    def log_time(self, hazard: Array) -> Array:
        y = np.log(hazard)
        y /= self.shape
        y += self.log_scale
        return y

    def hazard(self, time: float) -> Array:
        return np.exp(np.clip(self.shape * (np.log(time) - self.log_scale), -700, 600))


@dataclass(frozen=True, eq=False)
class FrozenLaw:
    dist: Any

    def log_time(self, hazard: Array) -> Array:
        # Each inverse is accurate in its own tail.
        early = hazard < 0.7
        time = np.empty_like(hazard)
        time[early] = self.dist.ppf(-np.expm1(-hazard[early]))
        time[~early] = self.dist.isf(np.exp(-hazard[~early]))
        if not (time > 0).all():
            raise ValueError(
                f"The distribution gave the lifetime {show(time.min())}. Lifetimes must be "
                "positive: use a distribution on the positive numbers."
            )
        return np.log(time)

    def hazard(self, time: float) -> Array:
        return np.clip(-np.atleast_1d(self.dist.logsf(time)), 1e-300, 1e260)


def is_frozen(dist: object) -> bool:
    """Whether `dist` is a frozen, continuous SciPy distribution."""
    return isinstance(getattr(dist, "dist", None), stats.rv_continuous)


def frozen_arguments(dist: Any) -> dict[str, Any]:
    """The arguments that a frozen distribution was given, all by name."""
    names = [*(dist.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    return dict(zip(names, dist.args, strict=False)) | dist.kwds


def law_of(dist: Any, name: str = "dist") -> WeibullLaw | FrozenLaw:
    """The law of a frozen SciPy distribution, in closed form where it is a Weibull."""
    if not is_frozen(dist):
        raise TypeError(
            f"{name} must be a frozen, continuous SciPy distribution, such as "
            f"scipy.stats.weibull_min(2, scale=100); got {show(dist)}."
        )
    low = dist.support()[0]
    if np.ndim(low) or np.isnan(low):
        raise ValueError(f"{name} must be a single distribution with valid parameters.")
    if dist.dist.name not in ("weibull_min", "expon") or low != 0:
        return FrozenLaw(dist)
    given = {"c": 1.0, "scale": 1.0} | frozen_arguments(dist)
    return WeibullLaw(np.log([float(given["scale"])]), np.array([float(given["c"])]))


def weibull_law(dist: Any, name: str = "dist") -> WeibullLaw:
    """As `law_of`, where nothing but a Weibull law will do."""
    law = law_of(dist, name)
    if not isinstance(law, WeibullLaw):
        raise ValueError(
            f"{name} must be a Weibull law with loc=0, such as scipy.stats.weibull_min(2, "
            f"scale=100); got {dist.dist.name} starting at {show(dist.support()[0])}. A second "
            "positional argument to weibull_min is loc, not scale."
        )
    return law


def frozen_weibull(log_scale: Array | float, log_shape: Array | float) -> Any:
    return stats.weibull_min(np.exp(log_shape), scale=np.exp(log_scale))

"""Everything that can be asked of a fit, each defined once.

A quantity is a function of a linear predictor x'b and a shape a. It is defined on the scale
where it is unbounded, and its `link` carries that to the scale that users see. Arrays broadcast
along their last axis, so one object serves many questions of one fit, or one question of many.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
from scipy import special

from censreg.core.arrays import Array, Codes, Index, columns, dot

FIRST: Codes = np.zeros(1, dtype=np.intp)
"""The stratum of every question, where there is one shape."""


@dataclass(frozen=True)
class Link:
    """An increasing map from the unbounded scale to the natural one."""

    name: str
    forward: Callable[[Array], Array] = field(compare=False)
    derivative: Callable[[Array], Array] = field(compare=False)
    inverse: Callable[[Array], Array] = field(compare=False)
    span: tuple[float, float] = (-np.inf, np.inf)
    """Beyond these unbounded values, the natural one rounds to an end of its range."""

    @np.errstate(over="ignore")
    def __call__(self, value: Array) -> Array:
        return self.forward(value)

    @np.errstate(over="ignore")
    def slope(self, value: Array) -> Array:
        return self.derivative(value)


IDENTITY = Link("identity", np.positive, np.ones_like, np.positive)
LOG = Link("log", np.exp, np.exp, np.log, (-746, 710))
LOGIT = Link(
    "logit",
    special.expit,
    lambda v: special.expit(v) * special.expit(-v),
    special.logit,
    (-746, 38),
)
LOGLOG = Link(
    "loglog",
    lambda v: np.exp(-np.exp(-v)),
    lambda v: np.exp(-v - np.exp(-v)),
    lambda s: -np.log(-np.log(s)),
    (-6.7, 38),
)


@dataclass(frozen=True, eq=False)
class Quantity:
    x: Array
    """Covariates in the working basis, (terms, questions)."""
    stratum: Codes
    """Whose shape each question uses."""
    at: Array = field(default_factory=lambda: np.zeros(1))
    """A log time or a log cumulative hazard, as the subclass says."""
    link: Link = LOG
    tied: float = 0.0
    """`at` grows by this times the last parameter, where a prior has freed a held one."""

    follows_ratio: ClassVar[bool] = False
    """Whether `pin` takes the ratio of two shapes in place of the shape."""

    def __len__(self) -> int:
        return max(self.x.shape[1], len(self.at))

    def select(self, chosen: Index) -> Self:
        """Some of the questions."""
        x, stratum, at = (columns(a, chosen) for a in (self.x, self.stratum, self.at))
        return replace(self, x=x, stratum=stratum, at=at)

    def each(self) -> list[Self]:
        return [self.select(slice(j, j + 1)) for j in range(len(self))]

    def value(self, params: Array) -> Array:
        """The value on the unbounded scale, for (parameters, replicates)."""
        return self._value(*self._arguments(params))

    def gradient(self, params: Array) -> Array:
        """The derivatives of `value`, (parameters, replicates or questions)."""
        terms = len(self.x)
        in_predictor, in_shape = self._slopes(*self._arguments(params))
        gradient = np.zeros((len(params), max(len(self), params.shape[1])))
        gradient[:terms] = self.x * in_predictor
        for code in range(len(params) - terms):
            gradient[terms + code] = np.where(self.stratum == code, in_shape, 0.0)
        return gradient

    def pin(self, level: Array, shape: Array) -> tuple[Array, Array, Array]:
        """The a x'b that gives the value `level`, and its first two derivatives in a."""
        raise NotImplementedError

    def _arguments(self, params: Array) -> tuple[Array, Array, Array]:
        terms = len(self.x)
        if len(self.stratum) == 1:
            log_shape = params[terms + self.stratum[0]]
        else:
            log_shape = params[terms + self.stratum, 0]
        at = self.at + self.tied * params[-1] if self.tied else self.at
        return dot(self.x, params[:terms]), log_shape, at

    def _value(self, predictor: Array, log_shape: Array, at: Array) -> Array:
        raise NotImplementedError

    def _slopes(self, predictor: Array, log_shape: Array, at: Array) -> tuple[Array, Array]:
        """The derivatives in x'b and in log a."""
        raise NotImplementedError


class Shape(Quantity):
    """log a."""

    def _value(self, predictor: Array, log_shape: Array, at: Array) -> Array:
        return log_shape + np.zeros_like(predictor)

    def _slopes(self, predictor: Array, log_shape: Array, at: Array) -> tuple[Array, Array]:
        return np.zeros(1), np.ones(1)


class Location(Quantity):
    """x'b + at / a: the log of the time when the log cumulative hazard reaches `at`.

    That is a quantile, the scale (`at` = 0), or a coefficient (`x` picks one out).
    """

    def _value(self, predictor: Array, log_shape: Array, at: Array) -> Array:
        return predictor + at * np.exp(-log_shape)

    def _slopes(self, predictor: Array, log_shape: Array, at: Array) -> tuple[Array, Array]:
        return np.ones(1), -at * np.exp(-log_shape)

    def pin(self, level: Array, shape: Array) -> tuple[Array, Array, Array]:
        return shape * level - self.at, level, np.zeros(1)


class MeanLife(Quantity):
    """x'b + log Gamma(1 + 1 / a)."""

    def _value(self, predictor: Array, log_shape: Array, at: Array) -> Array:
        return predictor + special.gammaln(1 + np.exp(-log_shape))

    def _slopes(self, predictor: Array, log_shape: Array, at: Array) -> tuple[Array, Array]:
        sigma = np.exp(-log_shape)
        return np.ones(1), -sigma * special.digamma(1 + sigma)

    def pin(self, level: Array, shape: Array) -> tuple[Array, Array, Array]:
        sigma = 1 / shape
        predictor = level - special.gammaln(1 + sigma)
        slope = predictor + sigma * special.digamma(1 + sigma)
        return shape * predictor, slope, -(sigma**3) * special.zeta(2, 1 + sigma)


class Exposure(Quantity):
    """a (at - x'b): the log cumulative hazard at the log time `at`.

    At `at` = 0 that is the log rate. With `x` and `at` negated, it gives the reliability, the
    reciprocal of the rate, and the stress-strength probability under a common shape.
    """

    def _value(self, predictor: Array, log_shape: Array, at: Array) -> Array:
        return np.exp(log_shape) * (at - predictor)

    def _slopes(self, predictor: Array, log_shape: Array, at: Array) -> tuple[Array, Array]:
        shape = np.exp(log_shape)
        return -shape, shape * (at - predictor)

    def pin(self, level: Array, shape: Array) -> tuple[Array, Array, Array]:
        return shape * self.at - level, self.at, np.zeros(1)


class Hazard(Quantity):
    """log a + a (at - x'b) - at: the log hazard at the log time `at`."""

    def _value(self, predictor: Array, log_shape: Array, at: Array) -> Array:
        return log_shape + np.exp(log_shape) * (at - predictor) - at

    def _slopes(self, predictor: Array, log_shape: Array, at: Array) -> tuple[Array, Array]:
        shape = np.exp(log_shape)
        return -shape, 1 + shape * (at - predictor)

    def pin(self, level: Array, shape: Array) -> tuple[Array, Array, Array]:
        return np.log(shape) + (shape - 1) * self.at - level, 1 / shape + self.at, -1 / shape**2


class Freed(Quantity):
    """The log of a parameter that the likelihood cannot see: held at `at`, or drawn last."""

    def _value(self, predictor: Array, log_shape: Array, at: Array) -> Array:
        return at + np.zeros_like(predictor)

    def _slopes(self, predictor: Array, log_shape: Array, at: Array) -> tuple[Array, Array]:
        return np.zeros(1), np.zeros(1)


def reliability(x: Array, stratum: Codes, t: Array) -> Quantity:
    return Exposure(-x, stratum, -np.log(t), LOGLOG)


def cumulative_hazard(x: Array, stratum: Codes, t: Array) -> Quantity:
    return Exposure(x, stratum, np.log(t))


def hazard(x: Array, stratum: Codes, t: Array) -> Quantity:
    return Hazard(x, stratum, np.log(t))


def quantile(x: Array, stratum: Codes, p: Array) -> Quantity:
    return Location(x, stratum, np.log(-np.log1p(-p)))


AT_POINTS: dict[str, Callable[[Array, Codes, Array], Quantity]] = {
    "reliability": reliability,
    "cumulative_hazard": cumulative_hazard,
    "hazard": hazard,
    "quantile": quantile,
}
"""The questions that take a time or a probability."""

PLAIN: dict[str, Callable[[Array, Codes], Quantity]] = {
    "shape": lambda x, stratum: Shape(np.zeros_like(x), stratum),
    "scale": Location,
    "rate": Exposure,
    "mean_life": MeanLife,
}
"""The questions that take nothing more."""

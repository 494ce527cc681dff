"""Point estimates and intervals from posterior draws, with the moments that exist."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage, special

from censreg.core import limits
from censreg.core.batch import Array, Mask
from censreg.core.errors import show
from censreg.core.quantities import (
    IDENTITY,
    LOG,
    Exposure,
    Freed,
    Hazard,
    Link,
    Location,
    MeanLife,
    Quantity,
    Shape,
)
from censreg.inference.bayes.integrable import integrable, least_shape
from censreg.inference.bayes.posterior import Posterior
from censreg.inference.tails import Tails, draw_quantiles


@dataclass(frozen=True)
class Loss:
    name: str = "squared"
    parameter: float = 0.0

    @classmethod
    def of(cls, loss: Any) -> "Loss":
        match loss:
            case "squared" | "absolute":
                return cls(loss)
            case ["linex" | "entropy" as name, parameter]:
                number = limits.real_number(f"The parameter of {name} loss", parameter, -np.inf)
                if number:
                    return cls(name, number)
        raise ValueError(
            "loss must be 'squared', 'absolute', ('linex', c) or ('entropy', q), with c and q "
            f"other than zero; got {show(loss)}."
        )


def has_moment(posterior: Posterior, quantity: Quantity, order: float) -> Mask:
    """For each replicate, whether the quantity raised to `order` has a finite mean."""
    if quantity.link == LOG:
        return _has_exponential_moment(posterior, quantity, order)
    everywhere = np.ones(posterior.batch.size, dtype=bool)
    if quantity.link != IDENTITY:
        # A probability is bounded; its reciprocal's mean is as good as that of its odds.
        if order > 0 or quantity.follows_ratio:
            return everywhere & (order > 0)
        if quantity.link.name == "logit":
            return _has_exponential_moment(posterior, quantity, order)
        return _has_doubly_exponential_moment(posterior, quantity, -1.0, -order)
    if _by_priors(posterior, quantity, 1e-9) and _by_priors(posterior, quantity, -1e-9):
        return everywhere
    # A coefficient of log scale is c / a.
    power = -order if isinstance(quantity, Location) else 0.0
    none = np.zeros(len(quantity.x))
    strata = range(posterior.batch.design.shapes)
    return np.all([integrable(posterior, j, none, power=power) for j in strata], axis=0)


def _has_exponential_moment(posterior: Posterior, quantity: Quantity, order: float) -> Mask:
    """Whether exp(order v) has a finite mean, for the unbounded value v."""
    stratum, x = int(quantity.stratum[0]), quantity.x[:, 0]
    known = np.full(posterior.batch.size, _by_priors(posterior, quantity, order))
    if known.all() or isinstance(quantity, Freed) or quantity.tied:
        return known
    if isinstance(quantity, Shape):
        return integrable(posterior, stratum, 0 * x, power=order, heavy_tails=True)
    if isinstance(quantity, Exposure | Hazard):
        power = order if isinstance(quantity, Hazard) else 0.0
        return integrable(posterior, stratum, order * x, order * quantity.at[0], power)
    # Times are powers 1 / a of a gamma variable, and no power is safe as a nears 0.
    checks = []
    for j in range(posterior.batch.design.shapes):
        least = least_shape(posterior, j)
        checks.append(integrable(posterior, j, -order * x / least, -np.inf) if least else known)
    return np.all(checks, axis=0)


def _has_doubly_exponential_moment(
    posterior: Posterior, quantity: Quantity, sign: float, factor: float
) -> Mask:
    """Whether exp(factor H) has a finite mean, where H = exp(sign v) is a cumulative hazard.

    It has if units that outlast H's time outnumber `factor` in H's own group, since their
    likelihood then carries a larger negative multiple of H.
    """
    batch, x, at = posterior.batch, sign * quantity.x[:, 0], sign * quantity.at[0]
    if not isinstance(quantity, Exposure) or quantity.tied:
        return np.zeros(batch.size, dtype=bool)
    same = np.isclose(batch.design.x, x).all(axis=1, keepdims=True)
    shape = batch.design.shape
    with np.errstate(over="ignore"):
        weight = batch.y >= at if shape is None else np.exp(shape * (batch.y - at))
    return (batch.w * same * weight).sum(axis=0) > factor


def _by_priors(posterior: Posterior, quantity: Quantity, order: float) -> bool:
    """Whether proper priors alone give exp(order v) a finite mean."""
    stratum = int(quantity.stratum[0])
    if isinstance(quantity, Shape | Freed):
        own = [p for p in posterior.priors if type(p.quantity) is type(quantity)]
        priors = [p for p in own if p.quantity.stratum[0] == stratum]
        shares = np.ones(len(priors))
    else:
        kind = Location if isinstance(quantity, MeanLife) else type(quantity)
        priors = [p for p in posterior.on_terms if type(p.quantity) is kind]
        if not priors:
            return False
        parts = np.array([[*p.quantity.x[:, 0], p.quantity.tied] for p in priors]).T
        whole = np.append(quantity.x[:, 0], quantity.tied)
        shares = np.linalg.lstsq(parts, whole, rcond=None)[0].round(12)
        rest = quantity.at[0] - shares @ [p.quantity.at[0] for p in priors]
        rest = 1.0 if isinstance(quantity, MeanLife) else round(rest, 9)
        # What remains is rest / a for a time, and rest a for a rate.
        harmless = order * rest <= 0 or (kind is Location and least_shape(posterior, stratum) > 0)
        if not (harmless and np.allclose(parts @ shares, whole, atol=1e-9 * abs(whole).max())):
            return False
    return bool(priors) and all(
        not share
        or (
            p.density.proper
            and abs(order * share) < (p.density.right if order * share > 0 else p.density.left)
        )
        for p, share in zip(priors, shares, strict=True)
    )


def _has_linex(posterior: Posterior, quantity: Quantity, c: float) -> Mask:
    """Whether exp(-c times the quantity) has a finite mean."""
    if quantity.link == IDENTITY:
        return _has_exponential_moment(posterior, quantity, -c)
    if c > 0 or quantity.link != LOG:
        return np.ones(posterior.batch.size, dtype=bool)
    if isinstance(quantity, Shape):
        return integrable(posterior, int(quantity.stratum[0]), 0 * quantity.x[:, 0], at=-c)
    return _has_doubly_exponential_moment(posterior, quantity, 1.0, -c)


@np.errstate(all="ignore")
def point_estimate(
    posterior: Posterior, quantity: Quantity, ordered: Array, loss: Loss
) -> tuple[Array, Mask]:
    """The Bayes estimate from sorted draws, (replicates, draws), and where it exists.

    Where it does not, the median stands in.
    """
    count, number = ordered.shape[1], loss.parameter
    median = ordered[:, (count - 1) // 2] / 2 + ordered[:, count // 2] / 2
    if loss.name == "absolute":
        return median, np.ones(len(ordered), dtype=bool)
    if loss.name == "squared":
        estimate, exists = ordered.mean(axis=1), has_moment(posterior, quantity, 1)
    elif loss.name == "linex":
        estimate = (np.log(count) - special.logsumexp(-number * ordered, axis=1)) / number
        exists = _has_linex(posterior, quantity, number)
    elif quantity.link == IDENTITY:
        raise ValueError("Entropy loss needs a positive quantity, which a coefficient is not.")
    else:
        log_mean = special.logsumexp(-number * np.log(ordered), axis=1) - np.log(count)
        estimate, exists = np.exp(-log_mean / number), has_moment(posterior, quantity, -number)
    exists = exists & np.isfinite(estimate)
    return np.where(exists, estimate, median), exists


@np.errstate(all="ignore")
def credible_limits(ordered: Array, link: Link, tails: Tails, shortest: bool) -> Array:
    """Limits from sorted draws, (2, replicates). The shortest interval is Chen and Shao's."""
    count = ordered.shape[1]
    found, sides = tails.open_limits(len(ordered))
    if shortest and len(sides) == 2:
        span = min(round((1 - sum(tails)) * count), count - 1)
        widths = ordered[:, span:] - ordered[:, : count - span]
        first, every = np.nan_to_num(widths, nan=np.inf).argmin(axis=1), np.arange(len(ordered))
        return np.array([ordered[every, first], ordered[every, first + span]])
    found = link(found)
    for side in sides:
        found[side] = draw_quantiles(ordered, tails.levels[side])
    return found


@np.errstate(all="ignore")
def mode(values: Array, link: Link) -> float:
    """The peak of the natural scale's density, from a smoothed histogram of unbounded values."""
    low, first, third, high = np.quantile(values, [0.002, 0.25, 0.75, 0.998])
    if third == first:
        return float(link(first))
    # A mode needs more smoothing than a density does: the width shrinks as n^(-1/7).
    width = 0.55 * (third - first) * len(values) ** (-1 / 7)
    low, high = max(low, first - 200 * width), min(high, third + 200 * width)
    counts, edges = np.histogram(values, 2048, (low - 4 * width, high + 4 * width))
    smooth = ndimage.gaussian_filter1d(counts.astype(float), width / (edges[1] - edges[0]))
    middles = (edges[1:] + edges[:-1]) / 2
    density = np.where((middles >= low) & (middles <= high), smooth / link.slope(middles), 0)
    return float(link(middles[np.nan_to_num(density).argmax()]))

"""Which posterior moments exist, and their values where draws cannot find them."""

from dataclasses import replace

import numpy as np
from scipy import special

from censreg.core.arrays import Array, Codes, Mask
from censreg.core.quantities import (
    IDENTITY,
    LOG,
    Exposure,
    Freed,
    Hazard,
    Location,
    MeanLife,
    Quantity,
    Shape,
)
from censreg.inference.bayes.integrable import integrable, least_shape
from censreg.inference.bayes.posterior import Posterior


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


def has_linex(posterior: Posterior, quantity: Quantity, c: float) -> Mask:
    """Whether exp(-c times the quantity) has a finite mean."""
    if quantity.link == IDENTITY:
        return _has_exponential_moment(posterior, quantity, -c)
    if c > 0 or quantity.link != LOG:
        return np.ones(posterior.batch.size, dtype=bool)
    if isinstance(quantity, Shape):
        return integrable(posterior, int(quantity.stratum[0]), 0 * quantity.x[:, 0], at=-c)
    return _has_doubly_exponential_moment(posterior, quantity, 1.0, -c)


def by_quadrature(posterior: Posterior, quantity: Quantity, order: float, chosen: Codes) -> Array:
    """The log of a rate's or a hazard's finite moment, for some replicates; NaN for others.

    Far from the data's times, nearly all of such a moment comes from shapes that are hardly ever
    drawn. Given the shape it has a closed form, if the rates have gamma laws.
    """
    design, stratum = posterior.batch.design, int(quantity.stratum[0])
    suitable = isinstance(quantity, Exposure | Hazard) and quantity.link == LOG
    if posterior.marginals is None or design.shape is not None or not suitable:
        return np.full(len(chosen), np.nan)
    law, at = posterior.marginals[stratum].select(chosen), quantity.at[0]
    powers = (order * quantity.x[design.stratum_groups[stratum], 0]).tolist()

    def log_prior(s: Array) -> Array:
        return law.log_prior(s) + order * (np.exp(s) * at + (s - at) * isinstance(quantity, Hazard))

    total = replace(law, log_prior=log_prior, powers=powers).log_mass() - law.log_mass()
    for shape, power in zip(law.orders(), powers, strict=True):
        total += special.gammaln(shape + power) - special.gammaln(shape)
    return total

"""Intervals that hold the values which the likelihood-ratio test keeps."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from censreg.core.arrays import Array, Codes, dot
from censreg.core.batch import Batch, Estimates
from censreg.core.delta import value_and_se
from censreg.core.quantities import Quantity, Shape
from censreg.core.roots import find_root
from censreg.core.solve import fit_constrained
from censreg.core.tails import Tails


def signed_root(estimates: Estimates, quantity: Quantity, level: Array, loglike: Array) -> Array:
    """The root of the likelihood-ratio statistic, positive where the estimate exceeds `level`."""
    ratio = 2 * np.maximum(estimates.loglike - loglike, 0.0)
    return np.sign(quantity.value(estimates.params) - level) * np.sqrt(ratio)


def constrain(
    batch: Batch, estimates: Estimates, quantity: Quantity, level: Array
) -> tuple[Array, Array]:
    """The fit constrained to `level`, and the signed root of its likelihood ratio."""
    value, se = value_and_se(estimates, quantity)
    along = dot(estimates.cov, quantity.gradient(estimates.params)[:, None]) / se
    # The normal approximation points the way, but is no guide beyond a few standard errors.
    start = estimates.params + along * np.clip((level - value) / se, -3, 3)
    params, loglike = fit_constrained(batch, quantity, level, start, estimates.loglike - 30)
    return params, signed_root(estimates, quantity, level, loglike)


def profile_levels(batch: Batch, estimates: Estimates, quantity: Quantity, tails: Tails) -> Array:
    """The limits of one quantity for each replicate, on the unbounded scale."""

    def excess(z: float, level: Array, chosen: Codes) -> Array:
        return -z - constrain(batch.select(chosen), estimates.select(chosen), quantity, level)[1]

    value, se = value_and_se(estimates, quantity)
    found, sides = tails.open_limits(batch.size)
    for side in sides:
        z = float(special.ndtri(tails.levels[side]))
        step, span = se * np.clip(abs(z), 0.1, 2), quantity.link.span
        found[side] = find_root(partial(excess, z), value, step, 1e-8, span, np.full(len(se), -z))
    return found


def profile_limits(batch: Batch, estimates: Estimates, quantity: Quantity, tails: Tails) -> Array:
    return quantity.link(profile_levels(batch, estimates, quantity, tails))


def likelihood_region(
    batch: Batch, estimates: Estimates, quantity: Quantity, deviance: float, points: int = 49
) -> tuple[Array, Array, Array]:
    """A grid that covers the joint region of a quantity and its shape out to `deviance`.

    Returns the quantity's unbounded values (shapes, values), the shapes, and the deviance at
    each point, with every other parameter profiled out. Each shape gets its own range of values,
    since with few failures the region is a thin, curved band.
    """
    reach = np.sqrt(deviance) * 1.1
    tails = Tails(*[float(special.ndtr(-reach))] * 2)
    shape = Shape(0 * quantity.x, quantity.stratum)
    low, high = profile_levels(batch, estimates, shape, tails)[:, 0]
    log_shapes = np.linspace(low, high, points)
    many = Batch(batch.design, batch.y.repeat(points, axis=1), batch.d, batch.w)
    fits = estimates.select(np.zeros(points, dtype=np.intp))
    ridge = constrain(many, fits, shape, log_shapes)[0]
    # At a known shape, the other parameters' covariance shrinks with the shape's square.
    slot = batch.design.terms + int(quantity.stratum[0])
    cov = estimates.cov - estimates.cov[slot] * estimates.cov[:, [slot]] / estimates.cov[slot, slot]
    se = value_and_se(replace(estimates, cov=cov), quantity)[1]
    spread = 1.7 * reach * se * np.exp(estimates.params[slot] - log_shapes)
    values = quantity.value(ridge)[:, None] + spread[:, None] * np.linspace(-1, 1, points)
    found = np.empty((points, points))
    for j, log_shape in enumerate(log_shapes):
        held = replace(many, design=replace(batch.design, shape=float(np.exp(log_shape))))
        found[j] = fit_constrained(held, quantity, values[j], ridge[:, [j]])[1]
    return values, np.exp(log_shapes), 2 * (estimates.loglike - found)

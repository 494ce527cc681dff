"""Whether the posterior, times a given function, has a finite integral.

Draws always have a mean, so this cannot be left to them. The functions that matter are
a^power exp(a at - x'c). The log posterior is concave or nearly so, and such an integral is finite
when its logarithm falls along every ray, and the powers of a are harmless at 0 and at infinity.
Every answer errs towards "not finite".
"""

import numpy as np
from scipy import optimize

from censreg.core.arrays import Array, Mask
from censreg.core.errors import NotEstimableError, listing
from censreg.core.quantities import Location
from censreg.core.solve import fit
from censreg.inference.bayes.posterior import Posterior
from censreg.inference.bayes.priors import Density, Prior

_FAINT, _STEEP, _ROUND_OFF = 1e-5, 1e6, 1e-9


def least_shape(posterior: Posterior, stratum: int) -> float:
    """The lower end of the shape's support."""
    return posterior.batch.design.shape or float(np.exp(posterior.on_shape(stratum).support[0]))


def integrable(
    posterior: Posterior,
    stratum: int,
    x: Array,
    at: float = 0.0,
    power: float = 0.0,
    heavy_tails: bool = False,
) -> Mask:
    """For each replicate, whether a^power exp(a at - x'c) is integrable.

    An `at` of minus infinity asks only about the coefficients, at any one shape. `heavy_tails`
    lets a proper prior without moments confine the posterior.
    """
    design = posterior.batch.design
    if posterior.marginals is not None:
        confined, slope, failures = _grouped(posterior, stratum, x, at)
        lost = 0
    else:
        confined, slope, failures, lost = _general(posterior, stratum, x, at, heavy_tails)
    if design.shape is not None or at == -np.inf:
        return confined
    prior = posterior.on_shape(stratum)
    slope = slope - prior.decay
    level = (abs(slope) <= _ROUND_OFF) & (_rate(prior, prior.right) > failures + power)
    near_zero = failures + _rate(prior, prior.left) + power - lost > 0
    return confined & near_zero & ((slope < -_ROUND_OFF) | level)


def _rate(density: Density, rate: float) -> float:
    return max(rate, _FAINT) if density.proper else rate


def _grouped(posterior: Posterior, stratum: int, x: Array, at: float) -> tuple[Mask, Array, Array]:
    """Whether the rates are confined, the slope of the log integrand in a, and the failures."""
    assert posterior.marginals is not None
    law, size = posterior.marginals[stratum], posterior.batch.size
    confined, slope, failures = np.ones(size, dtype=bool), np.full(size, at), np.zeros(size)
    members = posterior.batch.design.stratum_groups[stratum]
    for j, group, prior in zip(members, law.groups, law.priors, strict=True):
        order = group.failures + prior.g + x[j]
        beyond = prior.at - group.top
        confined &= order > _ROUND_OFF
        slope += prior.g * beyond - group.gap - x[j] * group.top
        slope -= order * np.maximum(beyond, 0) * (prior.h > 0)
        failures += group.failures
    return confined, slope, failures


def _general(
    posterior: Posterior, stratum: int, x: Array, at: float, heavy_tails: bool
) -> tuple[Mask, Array, Array, int]:
    """The same by two linear programmes, and the powers of a that flat priors cost."""
    batch, design = posterior.batch, posterior.batch.design
    rows = np.column_stack([-design.x, batch.y])
    gain = batch.d[:, 0] @ rows + np.append(-x, max(at, -_STEEP))
    rows = np.unique(rows, axis=0)
    spent = _spent_prior(posterior)
    priors = [prior for prior in posterior.on_terms if prior is not spent]
    lost = sum(isinstance(p.quantity, Location) and not p.density.proper for p in priors)
    lost += spent is not None

    def steepest(grow_shape: bool) -> float:
        # One more variable for each prior holds the larger of its two tails' penalties.
        penalties = np.zeros((2 * len(priors), len(gain) + len(priors)))
        for j, prior in enumerate(priors):
            change = np.append(-prior.quantity.x[:, 0], prior.quantity.at[0])
            left, right = _tail_rates(posterior, prior, grow_shape, heavy_tails)
            penalties[2 * j : 2 * j + 2, : len(gain)] = right * change, -left * change
            penalties[2 * j : 2 * j + 2, len(gain) + j] = -1
        lifted = np.pad(rows, [(0, 0), (0, len(priors))])
        bounds = [(None, None)] * penalties.shape[1]
        result = optimize.linprog(
            np.append(-gain, np.ones(len(priors))),
            A_ub=np.vstack([lifted, penalties]),
            b_ub=np.zeros(len(rows) + len(penalties)),
            A_eq=None if grow_shape else -lifted.mean(axis=0, keepdims=True),
            b_eq=None if grow_shape else [1.0],
            bounds=[*bounds[: design.terms], (int(grow_shape),) * 2, *bounds[len(gain) :]],
        )
        return -result.fun if result.success else -np.inf if result.status == 2 else np.inf

    confined, failures = steepest(False) < -_ROUND_OFF, batch.d[design.strata[stratum]].sum(axis=0)
    if design.shapes == 1:
        slope = steepest(True) if confined and design.shape is None and at > -np.inf else np.inf
    elif x.any() or at:
        confined, slope = False, np.inf
    else:
        # Two shapes are not concave together. Each is confined if its maximum exists.
        slope = -1.0 if fit(batch).exists[0] else 0.0
    return np.array([confined]), np.array([slope]), failures, lost


def _tail_rates(
    posterior: Posterior, prior: Prior, grow_shape: bool, heavy_tails: bool
) -> tuple[float, float]:
    """How fast a prior falls as a at - x'c goes down and up."""
    density, quantity = prior.density, prior.quantity
    rates = np.array([density.left, density.right])
    if heavy_tails and density.proper:
        rates = np.maximum(rates, _FAINT)
    if isinstance(quantity, Location):
        # Its argument is x'c / a, so what it confines at one shape it lets go at a larger one.
        least = max(least_shape(posterior, int(quantity.stratum[0])), 1 / _STEEP)
        rates = rates / least if rates.min() < 0 else np.minimum(rates, _FAINT)
        rates = rates[::-1] * (not grow_shape)
    elif quantity.tied:
        rates = np.minimum(rates, _FAINT) * (not grow_shape)
    left, right = np.clip(rates, -_STEEP, _STEEP).tolist()
    return left, right


def _spent_prior(posterior: Posterior) -> Prior | None:
    """The prior that confines a freed parameter whose own is flat, and so nothing else."""
    if posterior.freed is None or posterior.freed.density.proper:
        return None
    return next((p for p in posterior.on_terms if p.quantity.tied and p.density.proper), None)


def is_proper(posterior: Posterior) -> Mask:
    design = posterior.batch.design
    none = np.zeros(design.terms)
    checks = [integrable(posterior, j, none, heavy_tails=True) for j in range(design.shapes)]
    return np.all(checks, axis=0)


def check_proper(posterior: Posterior) -> None:
    """Refuse an improper posterior for a batch of one, with the reason."""
    freed, batch = posterior.freed, posterior.batch
    if freed is not None:
        ridge = [freed, *(prior for prior in posterior.on_terms if prior.quantity.tied)]
        if not any(prior.density.proper for prior in ridge):
            raise NotEstimableError(
                f"The posterior is improper: a prior on {freed.name!r} frees it, but the "
                "likelihood cannot tell delta from theta. At least one of their priors must be "
                "proper."
            )
        tilted = [p.name for p in ridge if not (p.density.proper or p.density.flat)]
        if tilted:
            raise NotEstimableError(
                f"The posterior may be improper: the prior on {listing(tilted)} is improper but "
                "not flat along the likelihood's ridge. Use a proper prior, or Gamma(0, 0)."
            )
    if is_proper(posterior)[0]:
        return
    none = np.zeros(batch.design.terms)
    if not batch.d.any():
        reason = "nothing failed, so the data cannot bound the parameters"
        remedy = "Give a proper prior to each of them"
        if batch.design.shape is None and batch.design.shapes == 1:
            remedy += ", or hold the shape and give one to the rest"
    elif all(
        integrable(posterior, j, none, -np.inf, 0, True)[0] for j in range(batch.design.shapes)
    ):
        reason = "neither the data nor the priors bound the shape"
        remedy = "Give the shape a proper prior with a light tail, such as a gamma"
        remedy += ", or hold it" if batch.design.shapes == 1 else ""
    else:
        reason = "a group or level has no failures, or an improper prior outweighs the data"
        remedy = "Give its rate or coefficient a proper prior"
    raise NotEstimableError(f"The posterior is improper: {reason}. {remedy}.")

"""Likelihood-ratio intervals whose critical values come from replaying the experiment.

Each value under test gets its own null law, simulated at the fit constrained to that value. The
random numbers are the same at every value, so the critical value moves smoothly with it.
"""

from functools import partial

import numpy as np

from censreg.core import limits
from censreg.core.batch import Array, Batch, Codes, Estimates, Mask, chunk_sizes, columns
from censreg.core.quantities import Quantity
from censreg.core.roots import find_root
from censreg.core.solve import fit, fit_constrained
from censreg.inference.delta import value_and_se
from censreg.inference.profile import constrain, profile_levels, signed_root
from censreg.inference.replay import Experiment
from censreg.inference.tails import Tails
from censreg.plans.noise import Key, Noise, key_from

DEFAULT_KEY = key_from(0)
# Roots this close count as equal, and a tie keeps the value. With one failure, ties are the rule.
_TIE = 1e-5


def replicates(nrep: int | None, tails: Tails) -> int:
    """`nrep` if it can resolve the tails. The default puts 100 in each, and is 3,999 or more."""
    tail = min(tail for tail in tails if tail)
    if nrep is None:
        nrep = min(max(3999, round(100 / tail) - 1), 199_999)
    fewest = max(int(np.ceil(1 / tail - 1e-9)) - 1, 1)
    return limits.whole_number("At this alpha, nrep", nrep, fewest, limits.REPLICATES)


def _rank(tail: float, used: Array | int) -> Array:
    """A value is rejected if fewer than this many of the replicates are as extreme."""
    return np.floor(tail * (used + 1) + 1e-9)


def _blocks(key: Key, nrep: int, width: int) -> list[Noise]:
    # Powers of two keep the blocks, and so the numbers, the same for tests of similar size.
    rows = max(32, 1 << (width - 1).bit_length())
    return [Noise((*key, j), size) for j, size in enumerate(chunk_sizes(nrep, rows // 2))]


def _null_roots(
    experiment: Experiment, quantity: Quantity, level: Array, params: Array, noise: Noise
) -> Array:
    """The signed root in each replicate; NaN where it has no estimate."""
    batch = experiment.replay(params, noise)
    estimates = fit(batch, params)
    roots = np.full(batch.size, np.nan)
    used = np.flatnonzero(estimates.exists)
    if len(used) < batch.size:
        batch, estimates, params = batch.select(used), estimates.select(used), columns(params, used)
    if len(used):
        loglike = fit_constrained(batch, quantity, level, params)[1]
        roots[used] = signed_root(estimates, quantity, level, loglike)
    return roots


def calibrated_limits(
    batch: Batch,
    estimates: Estimates,
    quantity: Quantity,
    tails: Tails,
    experiment: Experiment,
    nrep: int,
    key: Key = DEFAULT_KEY,
) -> Array:
    """The limits of one quantity for a batch of one."""
    blocks = _blocks(key, nrep, experiment.width(estimates.params))

    def excess(side: int, level: Array, _: Codes) -> Array:
        params, observed = constrain(batch, estimates, quantity, level)
        if np.isnan(observed).any():
            return observed
        roots = np.concatenate(
            [_null_roots(experiment, quantity, level, params, b) for b in blocks]
        )
        # Too low a value is rejected by a large root, too high a one by a small root.
        sign = 1.0 if side else -1.0
        roots = np.sort(sign * roots[~np.isnan(roots)])
        rank = int(_rank(tails[side], len(roots)))
        return sign * (roots[rank - 1] - _TIE if rank else -np.inf) - observed

    value, se = value_and_se(estimates, quantity)
    found, span = profile_levels(batch, estimates, quantity, tails), quantity.link.span
    for side in tails.open_limits(1)[1]:
        start = np.where(np.isfinite(found[side]), found[side], value)
        found[side] = find_root(partial(excess, side), start, se, 2e-3, span)
    return quantity.link(found)


def calibrated_keeps(
    batch: Batch,
    estimates: Estimates,
    quantity: Quantity,
    tails: Tails,
    experiment: Experiment,
    nrep: int,
    level: Array,
) -> Mask:
    """Whether the test behind each replicate's default interval keeps `level`.

    Once enough null replicates have fallen on each side of the observed root, no others can
    reject it. Most data sets are settled, with the same verdict, by a small part of `nrep`.
    """
    params, observed = constrain(batch, estimates, quantity, level)
    above, below, used = np.zeros((3, batch.size))
    open_cases = np.flatnonzero(~np.isnan(observed))
    width = experiment.width(estimates.params)
    for block in _blocks(DEFAULT_KEY, nrep, width):
        first = 0
        while first < block.drawn and len(open_cases):
            chosen = np.arange(first, min(block.drawn, first + max(125, first // 2)))
            first += len(chosen)
            count = len(chunk_sizes(len(open_cases), len(chosen) * width))
            for cases in np.array_split(open_cases, count):
                noise = Noise(block.key, block.drawn, np.tile(chosen, len(cases)))
                null = params[:, cases].repeat(len(chosen), axis=1)
                roots = _null_roots(experiment, quantity, level, null, noise)
                roots = roots.reshape(len(cases), -1) - observed[cases, None]
                above[cases] += (roots >= -_TIE).sum(axis=1)
                below[cases] += (roots <= _TIE).sum(axis=1)
                used[cases] += np.isfinite(roots).sum(axis=1)
            safe = (above >= _rank(tails.lower, nrep)) & (below >= _rank(tails.upper, nrep))
            open_cases = open_cases[~safe[open_cases]]
    keeps = (above >= _rank(tails.lower, used)) & (below >= _rank(tails.upper, used))
    return keeps & ~np.isnan(observed)

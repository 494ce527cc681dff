"""Goodness of fit: distances from the Kaplan-Meier curve, judged by replaying and refitting."""

import numpy as np

from censreg.core.batch import Array, Batch, chunk_sizes
from censreg.core.errors import NotEstimableError
from censreg.core.solve import fit
from censreg.inference.parallel import run_chunks, with_progress
from censreg.inference.replay import Experiment
from censreg.plans.noise import Key, Noise

STATISTICS = ("ks", "ad", "cvm")


@np.errstate(all="ignore")
def distances(z: Array, d: Array, w: Array) -> Array:
    """The three statistics of residuals z, then the size to expect of each: (2, 3, replicates).

    Each compares the Kaplan-Meier estimate of the law of u = F(t) with the uniform law, up to the
    last observation, or up to 1 if the estimate gets there. On complete data that makes them the
    classical statistics. Between steps the integrals have closed forms.

    Under a time limit, a test that saw more of the law has larger statistics. Replays vary in that
    around the observed test, which would make it look too typical. Dividing by the sizes, which
    follow from the range seen and the Kaplan-Meier variance, takes that variation out.
    """
    # At a tie, failures come before withdrawals.
    order = np.argsort(np.where(d > 0, z, z + 1e-9), axis=0)
    z, d, w = (np.take_along_axis(np.broadcast_to(a, z.shape), order, 0) for a in (z, d, w))
    at_risk = np.cumsum(w[::-1], axis=0)[::-1]
    z = np.clip(np.minimum(z, np.where(w > 0, z, -np.inf).max(axis=0)), -700, 600)
    survival = np.cumprod(1 - d / np.maximum(at_risk, 1), axis=0)
    hazard = np.exp(z)
    u = -np.expm1(-hazard)

    zero = np.zeros((1, z.shape[1]))
    level = np.vstack([zero, 1 - survival[:-1]])
    before = np.vstack([zero, u[:-1]])
    ended = survival[-1] == 0
    ks = np.maximum(abs(u - level), abs(u - 1 + survival)).max(axis=0)
    cvm = ((u - level) ** 3 - (before - level) ** 3).sum(axis=0) / 3 + ended * (1 - u[-1]) ** 3 / 3
    log_u = np.log(u)
    ad = (level[1:] ** 2 * np.diff(log_u, axis=0)).sum(axis=0) - u[-1]
    steps = np.diff(hazard, axis=0, prepend=0)
    ad += ((1 - level) ** 2 * steps).sum(axis=0) + ended * (u[-1] - 1 - log_u[-1])

    gains = steps / np.maximum(at_risk, 1)
    total, middle = np.cumsum(gains, axis=0), (u + before) / 2
    area = (1 - middle) * (total - gains / 2) * (u - before)
    peak = np.sqrt(np.where(ended, 1, u[-1]))
    sizes = [peak, (area / middle).sum(axis=0), (area * (1 - middle)).sum(axis=0)]
    return np.array([[ks, at_risk[0] * ad, at_risk[0] * cvm], sizes])


def observed_distances(batch: Batch, params: Array) -> Array:
    z, tie = np.unique(batch.residuals(params)[:, 0], return_inverse=True)
    d, w = (np.bincount(tie, a[:, 0])[:, None] for a in (batch.d, batch.w))
    return distances(z[:, None], d, w)


def _exceedances(
    experiment: Experiment, params: Array, observed: Array, censored: bool, key: Key, size: int
) -> Array:
    """How many replicates reach each observed statistic, then how many had an estimate."""
    batch = experiment.replay(params, Noise(key, size))
    estimates = fit(batch, params)
    with np.errstate(all="ignore"):
        found, sizes = distances(batch.residuals(estimates.params), batch.d, batch.w)
        if censored:
            found *= observed[1] / sizes
    # With very few failures a statistic can be a constant, which round-off must not split.
    reached = found[:, estimates.exists] >= observed[0] * (1 - 1e-9)
    return np.append(reached.sum(axis=1), estimates.exists.sum())


def goodness_of_fit(
    batch: Batch,
    params: Array,
    experiment: Experiment,
    nrep: int,
    key: Key,
    n_jobs: int | None,
    progress: bool,
) -> tuple[Array, Array, int]:
    """The statistics, their p-values, and the number of replicates that had an estimate."""
    observed = observed_distances(batch, params)
    sizes = chunk_sizes(nrep, experiment.width(params))
    censored = bool((batch.w > batch.d).any())
    tasks = (
        (experiment, params, observed, censored, (*key, j), size) for j, size in enumerate(sizes)
    )
    parts = with_progress(run_chunks(_exceedances, tasks, n_jobs), sizes, "goodness", progress)
    counts = sum(parts, np.zeros(4))
    if not counts[-1]:
        raise NotEstimableError("No replicate had an estimate, so there is no p-value. Raise nrep.")
    return observed[0, :, 0], (1 + counts[:-1]) / (1 + counts[-1]), int(counts[-1])

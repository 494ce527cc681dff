"""Why a likelihood has no maximum.

A concave function lacks a maximum exactly when it never falls along some ray. Here a ray must
leave z unchanged on the failures and must not raise it on the survivors: a linear programme.
"""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from censreg.core.arrays import Array
from censreg.core.basis import Basis
from censreg.core.batch import Batch
from censreg.core.errors import NotEstimableError, listing


def slopes(batch: Batch) -> Array:
    """The gradient of each row's z in (c, a), for a batch of one. Log time is standardised."""
    y = batch.y[:, 0]
    if batch.design.constant is not None:
        y = y - y.mean()
    return np.column_stack([-batch.design.x, y / (abs(y).max() or 1.0)])


def _endless_ray(rows: Array, failed: Array, grow_shape: bool) -> Array | None:
    """A direction in (c, a) along which the likelihood never falls."""
    terms = rows.shape[1] - 1
    fixed, bounded = np.unique(rows[failed > 0], axis=0), np.unique(rows[failed == 0], axis=0)
    result = optimize.linprog(
        np.zeros(terms + 1) if grow_shape else bounded.sum(axis=0),
        A_ub=bounded,
        b_ub=np.zeros(len(bounded)),
        A_eq=fixed,
        b_eq=np.zeros(len(fixed)),
        bounds=[(None, None)] * terms + [(1, 1)] if grow_shape else [(-1, 1)] * terms + [(0, 0)],
    )
    return result.x if result.success and (grow_shape or result.fun < -1e-7) else None


def explain(
    batch: Batch, basis: Basis, names: Sequence[str], levels: str = ""
) -> NotEstimableError:
    """The error for data whose fit was not found. `levels` says more about a separation."""
    if not batch.d.any():
        remedy = "Use model.bayes() with proper priors."
        if batch.design.grouped and batch.design.terms == 1:
            use = "Hold the shape and use" if batch.design.shape is None else "Use"
            remedy = f"{use} model.weibayes(), or use model.bayes() with proper priors."
        return NotEstimableError(
            f"There are no failures, so the likelihood has no maximum. {remedy}"
        )
    rows, failed = slopes(batch), batch.d[:, 0]
    ray = _endless_ray(rows, failed, grow_shape=False)
    if ray is not None:
        x = batch.design.x @ np.linalg.inv(basis.matrix)
        effect = abs(basis.matrix @ ray[:-1]) * x.std(axis=0)
        moved = [names[j] for j in np.flatnonzero(effect > 1e-6 * effect.max()).tolist()] or names
        return NotEstimableError(
            f"The likelihood has no finite maximum: {listing(moved)} can separate the failures "
            f"from units that all survived, as a level with no failures does.{levels} Merge or "
            "remove those units, remove the term, or use model.bayes() with a proper prior on it."
        )
    if batch.design.shape is None and any(
        _endless_ray(rows[part], failed[part], grow_shape=True) is not None
        for part in batch.design.strata
    ):
        # Only a common shape can be held.
        remedy = "Hold the shape at a known value"
        if batch.design.shapes > 1:
            remedy = "Fit a common shape"
        return NotEstimableError(
            "The likelihood has no finite maximum: every failure is at the largest time of its "
            "test, or lies exactly on the regression line, so the shape grows without bound. "
            f"{remedy}, or use model.bayes() with a proper prior on it."
        )
    return NotEstimableError(
        "Newton's method found no finite maximum. The data nearly separates the failures from "
        "the survivors, or the terms are nearly collinear; simplify the model, or raise maxiter."
    )

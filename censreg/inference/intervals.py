"""The interval methods of a maximum likelihood fit, by name, and the choice among them."""

from collections.abc import Sequence

import numpy as np

from censreg.core.arrays import Array
from censreg.core.batch import Batch, Estimates
from censreg.core.delta import delta_limits, wald_limits
from censreg.core.design import Design
from censreg.core.quantities import Quantity
from censreg.core.tails import Tails
from censreg.families.weibull.exact import exact_limits, why_not_exact
from censreg.inference.calibrated import Replays, calibrated_limits
from censreg.inference.profile import profile_limits
from censreg.plans.rule import Rule

NORMAL = {"delta": delta_limits, "wald": wald_limits}
"""The methods that need only the estimates and their covariance."""
METHODS = (*NORMAL, "profile", "exact", "calibrated")


def few_failures(failures: float, parameters: int) -> bool:
    """Whether limits and p-values that rest on a large sample are likely to be off."""
    return failures < max(30, 10 * parameters)


def best_method(design: Design, rules: Sequence[Rule], quantity: Quantity, few: bool) -> str:
    """The method that "auto" takes."""
    if why_not_exact(design, rules, quantity) is None:
        return "exact"
    return "calibrated" if few else "profile"


def find_limits(
    method: str,
    batch: Batch,
    estimates: Estimates,
    quantity: Quantity,
    tails: Tails,
    replays: Replays | None = None,
) -> Array:
    """The limits of one quantity for each replicate. Only "calibrated" needs `replays`."""
    if method in NORMAL:
        return NORMAL[method](estimates, quantity, tails)
    if method == "profile":
        return profile_limits(batch, estimates, quantity, tails)
    if method == "exact":
        return exact_limits(batch, estimates, quantity, tails)
    assert replays is not None
    singles = (slice(r, r + 1) for r in range(batch.size))
    return np.hstack(
        [
            calibrated_limits(batch.select(one), estimates.select(one), quantity, tails, replays)
            for one in singles
        ]
    )

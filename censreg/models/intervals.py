"""How a fit answers a question, by each of its methods."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from censreg.core.batch import Array
from censreg.core.errors import NotEstimableError, warn
from censreg.core.quantities import Quantity
from censreg.inference import calibrated
from censreg.inference.delta import delta_limits, value_and_se, wald_limits
from censreg.inference.exact import check_exact, exact_limits
from censreg.inference.profile import profile_limits
from censreg.inference.replay import Experiment
from censreg.inference.tails import Tails
from censreg.models.answers import Answer, Answerer, method_notes
from censreg.plans.noise import Seed, key_from

if TYPE_CHECKING:
    from censreg.models.results import FitResults

NORMAL = {"delta": delta_limits, "wald": wald_limits}
METHODS = (*NORMAL, "profile", "exact", "calibrated")


def fit_answerer(
    fit: "FitResults", tails: Tails, method: str, nrep: int | None, rng: Seed
) -> Answerer:
    if method != "calibrated" and (nrep is not None or rng is not None):
        raise TypeError(f"nrep and rng belong to method='calibrated', not to {method!r}.")
    if method not in NORMAL and fit.cov_type != "nonrobust":
        raise ValueError(
            f"method={method!r} trusts the likelihood, so it would ignore "
            f"cov_type={fit.cov_type!r}. Use method='delta', or fit without cov_type."
        )
    key = calibrated.DEFAULT_KEY if rng is None else key_from(rng)

    def limits(quantity: Quantity) -> Array:
        if method in NORMAL:
            return NORMAL[method](fit._reported, quantity, tails)
        observed, singles = fit.model._observed(), quantity.each()
        data = observed.batch, fit._estimates
        if method == "profile":
            return np.hstack([profile_limits(*data, one, tails) for one in singles])
        if method == "exact":
            check_exact(observed.batch.design, [rule for rule, _ in observed.tests], quantity)
            return np.hstack([exact_limits(*data, one, tails) for one in singles])
        experiment, count = Experiment.of(observed), calibrated.replicates(nrep, tails)
        solve = partial(calibrated.calibrated_limits, *data, experiment=experiment, key=key)
        found = np.hstack([solve(one, tails, nrep=count) for one in singles])
        ends = quantity.link(np.array([[-np.inf], [np.inf]]))
        if (
            count < calibrated.replicates(None, tails)
            and (found == ends)[np.array(tails) > 0].any()
        ):
            warn(f"With nrep={count}, too few replays may have had an estimate to find a limit.")
        return found

    def answer(quantity: Quantity) -> Answer:
        value, se = value_and_se(fit._reported, quantity)
        found = limits(quantity)
        if np.isnan(found).any():
            raise NotEstimableError(
                f"The search for a {method} limit met a value at which no constrained fit was "
                "found. Use a larger alpha, or method='delta'."
            )
        with np.errstate(over="ignore"):
            values = np.vstack([quantity.link(value), quantity.link.slope(value) * se, found])
        return Answer(values, method_notes(method, quantity, value))

    return answer

"""How a fit answers a question, by each of its methods."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from censreg.core.batch import Array
from censreg.core.errors import NotEstimableError
from censreg.core.quantities import LOG, Quantity
from censreg.inference import calibrated
from censreg.inference.delta import delta_limits, value_and_se, wald_limits
from censreg.inference.exact import check_exact, exact_limits
from censreg.inference.profile import profile_limits
from censreg.inference.replay import Experiment
from censreg.inference.tails import Tails
from censreg.models.answers import Answer, Answerer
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
        return np.hstack([solve(one, tails, nrep=count) for one in singles])

    def answer(quantity: Quantity) -> Answer:
        value, se = value_and_se(fit._reported, quantity)
        found = limits(quantity)
        if np.isnan(found).any():
            raise NotEstimableError(
                f"The search for a {method} limit met a value at which no constrained fit was "
                "found. Use a larger alpha, or method='delta'."
            )
        estimate = quantity.link(value)
        with np.errstate(over="ignore"):
            values = np.vstack([estimate, quantity.link.slope(value) * se, found])
        methods = [method] * len(value)
        if quantity.link == LOG:
            for j in np.flatnonzero((estimate == 0) | np.isinf(estimate)):
                methods[j] += f" (out of float range: the log is {value[j]:.8g})"
        return Answer(values, methods)

    return answer

"""How a fit answers a question, by each of its methods."""

from typing import TYPE_CHECKING

import numpy as np

from censreg.core.batch import Array
from censreg.core.errors import NotEstimableError
from censreg.core.quantities import Quantity
from censreg.inference import calibrated
from censreg.inference.delta import value_and_se
from censreg.inference.exact import check_exact
from censreg.inference.intervals import NORMAL, best_method, few_failures, find_limits
from censreg.inference.parallel import Progress
from censreg.inference.tails import Tails
from censreg.plans.random_numbers import Seed, key_from
from censreg.results.answer_frames import Answer, Answerer, method_notes

if TYPE_CHECKING:
    from censreg.results.fit import FitResults


def fit_answerer(
    fit: "FitResults", tails: Tails, method: str, nrep: int | None, rng: Seed, progress: bool
) -> Answerer:
    if method not in ("calibrated", "auto") and (nrep is not None or rng is not None):
        raise TypeError(f"nrep and rng belong to method='calibrated', not to {method!r}.")
    if method == "auto" and (fit._is_amle or fit.cov_type != "nonrobust"):
        method = "delta"
    if method not in NORMAL and fit.cov_type != "nonrobust":
        raise ValueError(
            f"method={method!r} trusts the likelihood, so it would ignore "
            f"cov_type={fit.cov_type!r}. Use method='delta', or fit without cov_type."
        )
    key = calibrated.DEFAULT_KEY if rng is None else key_from(rng)

    def limits(quantity: Quantity) -> tuple[Array, str]:
        if method in NORMAL:
            return NORMAL[method](fit._reported, quantity, tails), method
        observed, estimates, taken = fit.model._observed(), fit._estimates, method
        batch = observed.batch
        if method == "auto":
            few = few_failures(batch.d.sum(), batch.design.free)
            taken = best_method(batch.design, observed.rules, quantity, few)
        if taken == "exact":
            check_exact(batch.design, observed.rules, quantity)
        with Progress("calibrating", progress) as bar:
            replays = None
            if taken == "calibrated":
                experiment = calibrated.pooled_experiment(observed, estimates.params)
                replays = calibrated.Replays(
                    experiment, calibrated.replicates(nrep, tails), key, bar
                )
            found = [
                find_limits(taken, batch, estimates, q, tails, replays) for q in quantity.each()
            ]
        return np.hstack(found), taken

    def answer(quantity: Quantity) -> Answer:
        value, se = value_and_se(fit._reported, quantity)
        found, taken = limits(quantity)
        if np.isnan(found).any():
            raise NotEstimableError(
                f"The search for a {taken} limit met a value at which no constrained fit was "
                "found. Use a larger alpha, or method='delta'."
            )
        with np.errstate(over="ignore"):
            values = np.vstack([quantity.link(value), quantity.link.slope(value) * se, found])
        return Answer(values, method_notes(taken, quantity, value))

    return answer

"""The steps of `model.fit`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from censreg.core import checks, solve
from censreg.core.arrays import Array
from censreg.core.batch import Batch, Estimates
from censreg.core.errors import DataWarning, NotEstimableError, check_choice, listing, warn
from censreg.core.existence import explain
from censreg.core.newton import MAX_ITERATIONS
from censreg.data.columns import distinct
from censreg.data.plans_in_use import failure_by_failure
from censreg.families.weibull.amle import fit_amle
from censreg.models.covariance import covariance
from censreg.models.optimisers import OPTIMISERS, optimise
from censreg.results.estimation import Estimation
from censreg.results.fit import FitResults, wrapped
from censreg.specification.specification import Specification


def fit(
    model: Any,
    spec: Specification,
    start_params: Any,
    method: str,
    maxiter: int | None,
    cov_type: str,
    cov_kwds: Mapping[str, Any] | None,
    optimizer_options: dict[str, Any],
) -> FitResults:
    check_choice("method", method, ("newton", "amle", *OPTIMISERS))
    if maxiter is not None:
        maxiter = checks.whole_number("maxiter", maxiter, 0, 10**9)
    start = None if start_params is None else spec.parameters.to_working(start_params)
    if start is not None and not np.isfinite(start).all():
        raise ValueError("start_params must be finite.")
    own_limit = maxiter if method == "newton" and maxiter is not None else MAX_ITERATIONS
    estimates = maximum(spec, start, own_limit)
    report: dict[str, Any] = {"iterations": estimates.iterations}
    if maxiter is not None and method in ("amle", "basinhopping"):
        warn(f"fit(method={method!r}) ignores 'maxiter'.", DataWarning)
    if method == "amle":
        estimates, report = _amle(spec), {"iterations": 0}
    elif method != "newton":
        reached, report = optimise(model, spec, start, method, maxiter, optimizer_options)
        estimates = maximum(spec, reached)
    cov, description = covariance(spec, estimates, cov_type, cov_kwds)
    estimation = Estimation(spec, estimates, replace(estimates, cov=cov), method, cov_type)
    return wrapped(FitResults(model, estimation, description, report))


def maximum(
    spec: Specification, start: Array | None = None, maxiter: int = MAX_ITERATIONS
) -> Estimates:
    """The MLE, or the error that says why there is none."""
    batch = spec.batch
    estimates = solve.fit(batch, start, maxiter)
    if start is not None and not estimates.exists[0]:
        # A start can be so far out that every row's hazard overflows or vanishes.
        estimates = solve.fit(batch, None, maxiter)
    if not estimates.exists[0]:
        raise explain(batch, spec.parameters.basis, spec.parameters.names, _barren(spec))
    return estimates


def _barren(spec: Specification) -> str:
    """Name the levels at which nothing failed. A reference level has no term to be named by."""
    table, found = spec.table, []
    failed = table.d[: len(table.source)] > 0
    for name, values in getattr(spec.given.terms, "data", {}).items():
        codes, levels = distinct(values)
        barren = [levels[j] for j in np.setdiff1d(codes, [*codes[failed], -1]).tolist()]
        if barren and values.dtype.kind != "f" and len(barren) < len(levels) <= 50:
            found.append(f" In {name!r}, nothing failed at {listing(barren)}.")
    return "".join(found)


def _amle(spec: Specification) -> Estimates:
    batch = spec.batch
    if batch.design.shapes > 1 and not batch.design.grouped:
        raise NotEstimableError(
            "The AMLE has no closed form for two shapes with covariates. Use the maximum "
            "likelihood fit."
        )
    origin, d, w, tests = failure_by_failure(spec.table)
    rows = Batch(batch.design.take(origin), batch.y[origin], d[:, None], w[:, None])
    estimates = fit_amle(rows, tests)
    if not estimates.exists[0]:
        raise NotEstimableError("The AMLE does not exist here. Use the maximum likelihood fit.")
    return estimates

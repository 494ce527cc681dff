"""The summary of a fit, and the parts that other summaries share."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from censreg.core.errors import plural
from censreg.core.tails import Tails, checked_alpha
from censreg.results.answer_frames import answer_rows, readable
from censreg.results.estimation import Estimation
from censreg.results.statsmodels_api import StatsmodelsResults
from censreg.results.summary_tables import FrameReport, Grid, Header, Report, number
from censreg.specification.specification import Specification

FEW_FAILURES = 30
"""Below this, large-sample approximations get a caution."""


def header(
    model: Any,
    spec: Specification,
    title: str,
    method: str,
    right: Sequence[tuple[str, str]],
    response: str | None = None,
    spanning: Sequence[tuple[str, Sequence[str]]] = (),
) -> Header:
    """The header of any summary. `right` holds up to six pairs of the result's own."""
    facts = spec.summary
    left = [
        ("Dep. Variable:", response or model.endog_names),
        ("Model:", type(model).__name__),
        ("Method:", method),
        ("No. Units:", f"{facts.units:,}"),
        ("No. Failures:", f"{facts.failures:,}"),
        ("Rows Dropped:", f"{facts.dropped:,}"),
    ]
    spans = [("Plan:", facts.plans), ("Ended:", facts.endings), *spanning]
    return Header(title, left, [*right, *[("", "")] * (len(left) - len(right))], spans)


def data_notes(spec: Specification) -> list[str]:
    facts = spec.summary
    notes = facts.reading(spec.given.sources)
    if facts.dropped:
        notes.append(f"Dropped for missing values: {plural(facts.dropped, 'row')}.")
    if facts.at_zero:
        notes.append(f"Withdrawn at time 0, and so not counted: {plural(facts.at_zero, 'unit')}.")
    return notes


def grid(frame: pd.DataFrame, headings: Mapping[str, str]) -> Grid:
    """The columns of `frame` that `headings` names."""
    names = ["R" if name == "stress_strength" else str(name) for name in frame.index]
    cells = [[c if isinstance(c, str) else number(c) for c in frame[name]] for name in headings]
    return Grid([["", *headings.values()], *zip(names, *cells, strict=True)])


def limit_headings(alpha: float) -> dict[str, str]:
    return {"lower": f"[{alpha / 2:g}", "upper": f"{1 - alpha / 2:g}]"}


def _frames(
    results: StatsmodelsResults, fit: Estimation, alpha: float, method: str | None
) -> list[pd.DataFrame]:
    alpha = checked_alpha(alpha)
    limits = results.conf_int(alpha, method)
    coefficients = pd.DataFrame(
        {"coef": results.params, "se": results.bse, "z": results.tvalues, "p": results.pvalues},
        results.model.exog_names,
    ).assign(lower=limits[:, 0], upper=limits[:, 1])
    rows = readable(fit.spec.parameters.summary_rows(), fit.estimates.params)
    answer = fit.answerer(Tails.of(alpha), method or "delta", None, None, True)
    return [coefficients, answer_rows(rows, None, answer)]


def _shows_llr(results: StatsmodelsResults, fit: Estimation) -> bool:
    known = fit.spec.has_data or "llnull" in vars(results)
    return bool(results.df_model and results.k_constant and known)


def _header(
    results: StatsmodelsResults, fit: Estimation, title: str | None, response: str | None
) -> Header:
    right = [
        ("Log-Likelihood:", f"{results.llf:.3f}"),
        ("AIC:", f"{results.aic:.2f}"),
        ("BIC:", f"{results.bic:.2f}"),
        ("Df Model:", str(results.df_model)),
        ("Covariance Type:", fit.cov_type),
    ]
    if _shows_llr(results, fit):
        right.insert(4, ("LLR p-value:", f"{results.llr_pvalue:.4g}"))
    method = "Approximate MLE" if fit.is_amle else "Maximum Likelihood"
    title = title or f"{fit.spec.parameters.title} Results"
    return header(results.model, fit.spec, title, method, right, response)


def _notes(results: StatsmodelsResults, fit: Estimation, method: str | None) -> list[str]:
    notes = [*fit.spec.parameters.legend, *data_notes(fit.spec)]
    if fit.cov_type != "nonrobust":
        notes.append(results.cov_kwds["description"])
    if "gain_at_a_limit" in results.mle_retvals:
        notes.append(
            f"This is the highest regular maximum. The log-likelihood is "
            f"{results.mle_retvals['gain_at_a_limit']:.2g} higher, or more, at extreme shapes."
        )
    return notes + _cautions(fit, method, _shows_llr(results, fit))


def _cautions(fit: Estimation, method: str | None, shows_llr: bool) -> list[str]:
    """What in the summary rests on more failures than there were."""
    failures = fit.spec.summary.failures
    if failures >= FEW_FAILURES:
        return []
    few, cautions = f"With {plural(failures, 'failure')}", []
    where = "" if fit.is_plain else " on a plain fit()"
    if method in (None, "delta", "wald"):
        cautions.append(f"{few}, Wald intervals can be too narrow: use method='auto'{where}.")
    elif method == "profile":
        cautions.append(
            f"{few}, a profile limit can err more often than stated, above all on one side: "
            "use method='auto'."
        )
    if shows_llr:
        cautions.append(
            f"{few}, chi-square is a poor guide to the LLR p-value: "
            f"use compare_lr_test(null_fit, method='calibrated'){where}."
        )
    return cautions


def summary(
    results: StatsmodelsResults,
    fit: Estimation,
    yname: str | None,
    xname: list[str] | None,
    title: str | None,
    alpha: float,
    method: str | None,
) -> Report:
    coefficients, rows = _frames(results, fit, alpha, method)
    if xname is not None:
        if len(xname) != len(coefficients):
            raise ValueError(f"xname must hold {plural(len(coefficients), 'name')}.")
        coefficients.index = xname
    for name in ("z", "p"):
        coefficients[name] = [f"{value:.3f}" for value in coefficients[name]]
    limits = limit_headings(alpha)
    tables = [
        _header(results, fit, title, yname),
        grid(coefficients, {"coef": "coef", "se": "std err", "z": "z", "p": "P>|z|", **limits}),
        grid(rows, {"estimate": "estimate", "se": "std err", **limits, "method": "interval"}),
    ]
    return Report(tables, _notes(results, fit, method))


def summary2(
    results: StatsmodelsResults, fit: Estimation, alpha: float, float_format: str
) -> FrameReport:
    top, (coefficients, rows) = (
        _header(results, fit, None, None),
        _frames(results, fit, alpha, None),
    )
    result = FrameReport(top)
    names = ["Coef.", "Std.Err.", "z", "P>|z|", *limit_headings(alpha).values()]
    result.add_df(coefficients.set_axis(names, axis=1), float_format=float_format)
    result.add_df(rows, float_format=float_format)
    for note in _notes(results, fit, None):
        result.add_text(note)
    return result

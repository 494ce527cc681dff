"""The summary of a fit, and the parts that other summaries share."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from censreg.core.errors import plural
from censreg.inference.tails import checked_alpha
from censreg.results.answer_frames import answer_rows, readable
from censreg.results.summary_tables import FrameReport, Grid, Header, Report, number

if TYPE_CHECKING:
    from censreg.models.base import LifeModel
    from censreg.results.fit import FitResults

FEW_FAILURES = 30
"""Below this, large-sample approximations get a caution."""


def header(
    model: "LifeModel",
    title: str,
    method: str,
    right: Sequence[tuple[str, str]],
    response: str | None = None,
    spanning: Sequence[tuple[str, Sequence[str]]] = (),
) -> Header:
    """The header of any summary. `right` holds up to six pairs of the result's own."""
    facts = model._facts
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


def data_notes(model: "LifeModel") -> list[str]:
    facts = model._facts
    notes = facts.reading(model._reading.sources)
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


def _frames(fit: "FitResults", alpha: float, method: str | None) -> list[pd.DataFrame]:
    alpha = checked_alpha(alpha)
    limits = fit.conf_int(alpha, method)
    coefficients = pd.DataFrame(
        {"coef": fit.params, "se": fit.bse, "z": fit.tvalues, "p": fit.pvalues},
        fit.model.exog_names,
    ).assign(lower=limits[:, 0], upper=limits[:, 1])
    rows = readable(fit.model._parameters.summary_rows(), fit._estimates.params)
    return [coefficients, answer_rows(rows, None, fit._prepare(alpha, method, "two-sided", {}))]


def _shows_llr(fit: "FitResults") -> bool:
    return bool(fit.df_model and fit.k_constant and (fit.model._has_data or "llnull" in vars(fit)))


def _header(fit: "FitResults", title: str | None, response: str | None) -> Header:
    model = fit.model
    right = [
        ("Log-Likelihood:", f"{fit.llf:.3f}"),
        ("AIC:", f"{fit.aic:.2f}"),
        ("BIC:", f"{fit.bic:.2f}"),
        ("Df Model:", str(fit.df_model)),
        ("Covariance Type:", fit.cov_type),
    ]
    if _shows_llr(fit):
        right.insert(4, ("LLR p-value:", f"{fit.llr_pvalue:.4g}"))
    method = "Approximate MLE" if fit._is_amle else "Maximum Likelihood"
    return header(model, title or f"{model._parameters.title} Results", method, right, response)


def _notes(fit: "FitResults", method: str | None) -> list[str]:
    model = fit.model
    notes = [*model._parameters.legend, *data_notes(model)]
    if fit.cov_type != "nonrobust":
        notes.append(fit.cov_kwds["description"])
    return notes + _cautions(fit, method)


def _cautions(fit: "FitResults", method: str | None) -> list[str]:
    """What in the summary rests on more failures than there were."""
    if fit.model._facts.failures >= FEW_FAILURES:
        return []
    few, cautions = f"With {plural(fit.model._facts.failures, 'failure')}", []
    where = " on a plain fit()" if fit._is_amle or fit.cov_type != "nonrobust" else ""
    if method in (None, "delta", "wald"):
        cautions.append(f"{few}, Wald intervals can be too narrow: use method='auto'{where}.")
    elif method == "profile":
        cautions.append(
            f"{few}, a profile limit can err more often than stated, above all on one side: "
            "use method='auto'."
        )
    if _shows_llr(fit):
        cautions.append(
            f"{few}, chi-square is a poor guide to the LLR p-value: "
            f"use compare_lr_test(null_fit, method='calibrated'){where}."
        )
    return cautions


def summary(
    fit: "FitResults",
    yname: str | None,
    xname: list[str] | None,
    title: str | None,
    alpha: float,
    method: str | None,
) -> Report:
    coefficients, rows = _frames(fit, alpha, method)
    if xname is not None:
        if len(xname) != len(coefficients):
            raise ValueError(f"xname must hold {plural(len(coefficients), 'name')}.")
        coefficients.index = xname
    for name in ("z", "p"):
        coefficients[name] = [f"{value:.3f}" for value in coefficients[name]]
    limits = limit_headings(alpha)
    tables = [
        _header(fit, title, yname),
        grid(coefficients, {"coef": "coef", "se": "std err", "z": "z", "p": "P>|z|", **limits}),
        grid(rows, {"estimate": "estimate", "se": "std err", **limits, "method": "interval"}),
    ]
    return Report(tables, _notes(fit, method))


def summary2(fit: "FitResults", alpha: float, float_format: str) -> FrameReport:
    top, (coefficients, rows) = _header(fit, None, None), _frames(fit, alpha, None)
    result = FrameReport(top)
    names = ["Coef.", "Std.Err.", "z", "P>|z|", *limit_headings(alpha).values()]
    result.add_df(coefficients.set_axis(names, axis=1), float_format=float_format)
    result.add_df(rows, float_format=float_format)
    for note in _notes(fit, None):
        result.add_text(note)
    return result

"""Dividing a fit's rows into the samples that get a curve each."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from statsmodels.duration.survfunc import SurvfuncRight

from censreg.core.arrays import Array, Codes, patterns, split_by
from censreg.core.errors import show
from censreg.core.quantity import Conditions
from censreg.plots.subjects import PlottedFit
from censreg.specification.settings import covariates_of
from censreg.specification.specification import Specification

_MOST_CURVES = 12


@dataclass(frozen=True, eq=False)
class Observations:
    time: Array
    d: Array
    w: Array

    def kaplan_meier(self) -> tuple[Array, Array]:
        """The distinct failure times, and the estimated reliability just after each."""
        if not self.d.any():
            return np.empty(0), np.empty(0)
        weights = np.concatenate([self.d, self.w - self.d])
        status, used = np.repeat([1.0, 0.0], len(self.d)), weights > 0
        with np.errstate(all="ignore"):
            curve = SurvfuncRight(
                np.tile(self.time, 2)[used], status[used], freq_weights=weights[used]
            )
        return curve.surv_times, np.where(curve.surv_prob < 1e-14, 0.0, curve.surv_prob)

    def positions(self) -> tuple[Array, Array]:
        """Plotting positions: the chance of failure midway up each Kaplan-Meier step."""
        times, after = self.kaplan_meier()
        return times, 1 - (np.append(1.0, after)[:-1] + after) / 2


@dataclass(frozen=True, eq=False)
class Sample:
    label: str
    where: Conditions
    seen: Observations | None


def _text(value: Any) -> str:
    return (
        value
        if isinstance(value, str)
        else f"{value:.6g}"
        if isinstance(value, float)
        else show(value)
    )


def _label(spec: Specification, rows: Codes) -> str:
    """The values that set these rows apart."""
    table, reading, parameters = spec.table, spec.given, spec.parameters
    first, parts = rows[0], []
    if spec.parameters.samples:
        parts.append("strength" if table.exog[first, -1] else "stress")
    data = getattr(reading.terms, "data", None)
    for j, name in enumerate(reading.terms.variables):
        if data is not None:
            parts.append(f"{name} = {_text(data[name].iloc[first])}")
        elif np.ptp(table.exog[:, j]):
            parts.append(f"{parameters.names[j]} = {_text(table.exog[first, j])}")
    return ", ".join(parts)


def fitted_samples(fit: PlottedFit) -> list[Sample] | None:
    """A sample for each pattern of covariates; None if they vary from unit to unit."""
    spec = fit.spec
    table = spec.table
    found = patterns(table.covariates, _MOST_CURVES)
    if found is None or (len(found[0]) > 1 and table.w.sum() < 2 * len(found[0])):
        return None
    samples = []
    for rows in split_by(found[1], len(found[0])):
        at = spec.parameters.new_data.at_rows(covariates_of(table, rows[:1]), [])
        seen = Observations(table.time[rows], table.d[rows], table.w[rows])
        samples.append(Sample(_label(spec, rows), at.where, seen))
    return samples[::-1] if spec.parameters.samples else samples


def asked_samples(fit: PlottedFit, exog: Any) -> list[Sample]:
    """A sample without observations for each row of `exog`."""
    if exog is None:
        return []
    parameters = fit.spec.parameters
    at, frame = parameters.new_data.settings(exog), parameters.new_data.frame(exog)
    names = [
        name
        for name in frame.columns
        if name in (*parameters.new_data.variables, *fit.spec.given.group_names)
    ]
    samples = []
    for j in np.flatnonzero(at.present).tolist():
        row = j // 2 if at.paired else j
        parts = [f"{name} = {_text(frame[name].iloc[row])}" for name in names]
        label = ", ".join([at.levels[-1][j]] * at.paired + parts)
        samples.append(Sample(label, at.where.select(slice(j, j + 1)), None))
    return samples


def adjusted_samples(fit: PlottedFit) -> list[Sample]:
    """The units of each sample, with their times moved to its mean covariates."""
    batch, table, params = fit.spec.batch, fit.spec.table, fit.estimates.params
    design, samples = batch.design, []
    parts: dict[str, Any] = {"": slice(None)}
    if fit.spec.parameters.samples:
        parts = {"strength, ": table.exog[:, -1] > 0, "stress, ": table.exog[:, -1] == 0}
    for name, rows in parts.items():
        share = batch.w[rows] / batch.w[rows].sum()
        where = Conditions.of(design.family, design.x[rows].T @ share)
        if design.z is not None:
            where = replace(where, z=(design.z[rows].T @ share)[None])
        if design.offset is not None:
            where = replace(where, offset=(design.offset[rows].T @ share)[0])
        log_scale, shapes = where.predictors(params)
        own_scale, own_shapes = design.take(rows).predictors(params)
        reached = design.family.log_cumulative_hazard(batch.y[rows] - own_scale, own_shapes)
        time = np.exp(log_scale + design.family.log_time(reached, shapes))[:, 0]
        seen = Observations(time, table.d[rows], table.w[rows])
        samples.append(Sample(f"{name}at the mean covariates", where, seen))
    return samples


def all_samples(fit: PlottedFit, exog: Any) -> tuple[list[Sample], str]:
    """The samples to draw, and the name of their time axis."""
    samples, name = fitted_samples(fit), fit.spec.given.response
    if samples is None:
        samples, name = adjusted_samples(fit), f"{name}, adjusted to the mean covariates"
    return samples + asked_samples(fit, exog), name

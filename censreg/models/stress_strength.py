"""The stress-strength model: the Weibull model with an indicator of the strength sample."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from censreg.core import stress_strength
from censreg.core.arrays import Array, Codes
from censreg.core.basis import Basis
from censreg.core.errors import DataError, PlanError, listing, show
from censreg.core.quantities import Exposure, Quantity
from censreg.data.arrays import read_arrays, read_samples
from censreg.data.columns import distinct
from censreg.data.foreign import unmasked
from censreg.data.frame import as_frame, column, is_table
from censreg.data.terms import ArrayTerms, Terms
from censreg.data.withdrawals import EveryTest
from censreg.models.base import BaseModel, held_value
from censreg.specification.parameters import Parameters, Row, Settings, index_levels
from censreg.specification.specification import Specification

SAMPLES = ("strength", "stress")


class StressStrengthParameters(Parameters):
    title = "Weibull Stress-Strength"
    samples = SAMPLES

    def __init__(
        self,
        terms: Terms,
        shape: float | None,
        basis: Basis,
        group: str,
        labels: tuple[Any, Any],
        common_shape: bool,
    ) -> None:
        """`labels` are the strength's and the stress's values in the column `group`."""
        super().__init__(terms, shape, basis)
        self.names.append("strength")
        self.group, self.labels, self.common_shape = group, labels, common_shape
        if not common_shape:
            self.shape_names = [f"shape_{sample}" for sample in SAMPLES]
        self.covariates = [name for name in terms.variables if name != group]
        self.legend = (
            "S(t) = exp(-t^shape / theta), so theta = scale^shape. R = P(strength > stress).",
            "The coefficients are those of log(scale).",
        )
        if labels != SAMPLES:
            self.legend += (f"The strength is {group} = {labels[0]}; the stress, {labels[1]}.",)

    def stratum(self, design: Array) -> Codes:
        return ((design[:, -1] == 0) & (not self.common_shape)).astype(np.intp)

    def _frame(self, exog: Any) -> pd.DataFrame:
        if exog is None:
            if self.covariates:
                self._need_no_covariates()
            return pd.DataFrame(index=[0])
        if is_table(exog):
            exog = as_frame(exog, "exog")
        elif isinstance(self.terms, ArrayTerms) and not isinstance(exog, dict):
            full = np.atleast_2d(unmasked(exog))
            if full.shape[1] == len(self.names):
                return pd.DataFrame(full, columns=self.names)
        return self.terms.frame(exog)

    def _sample_column(self, frame: pd.DataFrame) -> Array | None:
        """1 for the strength and 0 for the stress, if new data says which each row is."""
        for name, labels in ((self.group, self.labels), ("strength", (1, 0))):
            if name in frame.columns:
                codes, found = distinct(column(frame, name))
                unknown = [label for label in found if label not in labels]
                if unknown:
                    raise DataError(
                        f"{name!r} has the level {listing(unknown)}, which is new to the model. "
                        f"Its levels are {listing(labels)}."
                    )
                return np.array([*(label == labels[0] for label in found), np.nan])[codes]
        return None

    def _design(self, frame: pd.DataFrame, indicator: Array) -> Array:
        if self.group in self.terms.variables:
            labels = pd.Series(self.labels).to_numpy()[(indicator == 0).astype(int)]
            frame = frame.assign(**{self.group: labels})
        return np.column_stack([self.terms.build(frame), indicator])

    def both_samples(self, exog: Any) -> list[Settings]:
        """The same covariates as a strength and as a stress."""
        frame = self._frame(exog)
        levels = [] if exog is None else index_levels(frame.index)
        return [self.at_rows(self._design(frame, np.full(len(frame), v)), levels) for v in (1, 0)]

    def design_rows(self, exog: Any) -> tuple[Array, pd.Index]:
        frame = self._frame(exog)
        indicator = self._sample_column(frame)
        if indicator is None:
            raise DataError(
                f"exog must say which sample each row is, in a column {self.group!r} with the "
                f"values {listing(self.labels)}."
            )
        return self._design(frame, indicator), frame.index

    def settings(self, exog: Any) -> Settings:
        """Rows that do not say which sample they are get an answer for both."""
        if exog is not None and self._sample_column(self._frame(exog)) is not None:
            return super().settings(exog)
        strength, stress = self.both_samples(exog)
        samples = pd.Index(SAMPLES * len(strength.present), name="sample")
        return Settings(
            np.stack([strength.x, stress.x], axis=2).reshape(len(strength.x), -1),
            np.column_stack([strength.stratum, stress.stratum]).ravel(),
            strength.present.repeat(2),
            [*(level.repeat(2) for level in strength.levels), samples],
            paired=True,
        )

    def rows(self, exog: Any, freed: bool = False) -> tuple[list[Row], Settings | None]:
        if exog is None and self.covariates:
            return self.shape_rows(), None
        both = self.both_samples(exog)
        thetas = [
            Row(f"theta_{sample}", Exposure(-at.x, at.stratum))
            for sample, at in zip(SAMPLES, both, strict=True)
        ]
        return self.shape_rows() + thetas, both[0]

    def stress_strength(self, exog: Any) -> tuple[Quantity, Settings | None]:
        if exog is None and self.group not in self.terms.variables:
            # Covariates that act alike on both samples cancel.
            contrast = self.basis.apply(np.eye(len(self.names))[-1:])
            return stress_strength.stress_strength(contrast, self.common_shape), None
        strength, stress = self.both_samples(exog)
        return stress_strength.stress_strength(strength.x - stress.x, self.common_shape), strength

    def extra_rows(self) -> list[Row]:
        if self.covariates and self.group in self.terms.variables:
            return []
        return [Row("stress_strength", self.stress_strength(None)[0])]


class StressStrength(BaseModel):
    """Weibull strengths and stresses, and R = P(strength > stress).

    Each sample has ``S(t) = exp(-t**shape / theta)``. ``params`` is as for `WeibullPTHC`, with a
    ``strength`` indicator after the other terms. `from_samples` is the short way in.

    Parameters
    ----------
    endog, exog, missing
        As for `WeibullPTHC`, with both samples' rows together and no indicator in `exog`.
    groups : array_like
        Each row's sample. There must be two labels.
    strength : label
        The label of the strength sample. It may be left out if that label is "strength".
    plan : Plan, dict or pair, optional
        One plan for both samples, a dict by label, or the pair (strength, stress).
    shape : float, optional
        Hold the common shape at this value.
    common_shape : bool
        If False, each sample has its own shape, and R is found by quadrature.

    Examples
    --------
    >>> from censreg import StressStrength
    >>> fit = StressStrength([9, 11, 14, 5, 8, 10], groups=list("aaabbb"), strength="a").fit()
    >>> fit.stress_strength()["estimate"].round(3).tolist()
    [0.856]
    """

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        groups: Any = None,
        strength: Any = "strength",
        plan: Any = None,
        shape: float | None = None,
        common_shape: bool = True,
        missing: str = "raise",
    ) -> None:
        shape = held_value("shape", shape)
        if not isinstance(common_shape, bool | np.bool_):
            raise TypeError(f"common_shape must be True or False; got {show(common_shape)}.")
        if shape is not None and not common_shape:
            raise ValueError("A held shape is common to both samples: drop common_shape=False.")
        reading = read_arrays(endog, exog, groups, _by_role(plan, strength), missing)
        table, labels = reading.table, reading.table.groups
        if labels is None or len(reading.group_names) != 1:
            raise DataError(
                "StressStrength needs groups=: one column that names each row's sample."
            )
        if len(labels) != 2:
            raise DataError(
                f"{reading.group_names[0]!r} must have two labels, a strength and a stress; it "
                f"has {listing(labels)}. Choose two with subset=."
            )
        if strength not in labels:
            raise DataError(
                f"strength={show(strength)} is not one of the labels of "
                f"{reading.group_names[0]!r}, which are {listing(labels)}. Pick one."
            )
        code = labels.index(strength)
        table = replace(table, exog=np.column_stack([table.exog, table.test == code]))
        options = {"strength": labels[code], "shape": shape, "common_shape": bool(common_shape)}
        parameters = partial(
            StressStrengthParameters,
            reading.terms,
            shape,
            group=reading.group_names[0],
            labels=(labels[code], labels[1 - code]),
            common_shape=common_shape,
        )
        names = [*reading.terms.names, "strength"]
        stratum = None if common_shape else (table.test != code).astype(np.intp)
        spec = Specification(replace(reading, table=table), names, stratum, shape, parameters)
        super().__init__(spec, options)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        groups: Any = None,
        strength: Any = "strength",
        plan: Any = None,
        shape: float | None = None,
        common_shape: bool = True,
        missing: str = "drop",
        eval_env: Any = 0,
    ) -> Self:
        """Build the model from a formula and a DataFrame that holds both samples.

        Parameters
        ----------
        formula, data, subset, missing, eval_env
            As for `WeibullPTHC.from_formula`. The model adds the ``strength`` indicator itself.
        groups : str or array_like
            The column that names each row's sample, or the labels themselves.
        strength, plan, shape, common_shape
            As for `StressStrength`.

        Returns
        -------
        StressStrength

        Examples
        --------
        >>> from censreg import StressStrength, datasets
        >>> fibres = datasets.load("carbon_fibre").data
        >>> model = StressStrength.from_formula("time ~ 1", fibres, groups="gauge", strength=20)
        >>> model.fit().stress_strength()["estimate"].round(4).tolist()
        [0.2376]
        """
        reading = {"groups": groups, "plan": _by_role(plan, strength), "missing": missing}
        return cls._from_formula(
            formula,
            data,
            subset,
            eval_env,
            reading,
            strength=strength,
            shape=shape,
            common_shape=common_shape,
        )

    @classmethod
    def from_samples(
        cls,
        strength: Any,
        stress: Any,
        *,
        plan: Any = None,
        shape: float | None = None,
        common_shape: bool = True,
    ) -> Self:
        """Build the model from two samples.

        Parameters
        ----------
        strength, stress : array_like, DataFrame or Surv
            Each sample's failures, as times or as a plan's `sample` returns them, or a `Surv`.
        plan : Plan or pair of Plan, optional
            One plan for both samples, or (strength, stress).
        shape, common_shape
            As for `StressStrength`.

        Returns
        -------
        StressStrength

        Examples
        --------
        >>> from censreg import StressStrength, TypeII
        >>> model = StressStrength.from_samples([9, 11, 14], [5, 8, 10], plan=TypeII(5, 3))
        >>> model.fit().params.index.tolist()
        ['Intercept', 'strength', 'log_shape']
        """
        if plan is not None:
            pair = plan if isinstance(plan, tuple | list) else (plan, plan)
            plan = EveryTest(
                plan if isinstance(plan, dict) else zip(SAMPLES, _pair(pair), strict=True)
            )
        reading = read_samples({"strength": strength, "stress": stress}, plan)
        return cls(reading, shape=shape, common_shape=common_shape)


def _pair(plans: Any) -> Any:
    if len(plans) != 2:
        raise PlanError(f"plan must be one plan, or the pair (strength, stress); got {len(plans)}.")
    return plans


def _by_role(plan: Any, strength: Any) -> Any:
    """A pair of plans as a function of the group label."""
    if not isinstance(plan, tuple | list):
        return plan
    first, second = _pair(plan)
    return lambda label: first if label == strength else second

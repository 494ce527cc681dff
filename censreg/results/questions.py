"""The questions that every kind of result answers. Each is defined here, once."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from censreg.core.arrays import Array
from censreg.core.errors import DataError, NotEstimableError, check_choice, listing
from censreg.core.quantities import Location, MeanLife
from censreg.core.remaining_life import FurtherMean
from censreg.core.tails import Tails
from censreg.inference.answer import Answerer
from censreg.results.answer_frames import answer_points, answer_rows, by_age, or_certain
from censreg.specification.parameters import Row
from censreg.specification.specification import Specification


class Questions:
    """Every question takes `alpha`, `method` and `side`, and returns a DataFrame."""

    _spec: Specification
    _methods: Sequence[str]
    _freed = False

    def _answerer(self, tails: Tails, method: str) -> Answerer:
        """Subclasses may add keywords, which become options of every question."""
        raise NotImplementedError

    def _law_params(self) -> Array:
        """The working parameters behind `distribution`: one column, or one for each draw."""
        raise NotImplementedError

    def _prepare(self, alpha: float, method: str | None, side: str, options: Any) -> Answerer:
        method = self._methods[0] if method is None else method
        check_choice("method", method, self._methods)
        known = list(inspect.signature(self._answerer).parameters)[2:] if options else []
        if set(options) - set(known):
            raise TypeError(
                f"Unknown keyword {listing(sorted(set(options) - set(known)))}. This result takes "
                f"{listing(['alpha', 'method', 'side', *known])}."
            )
        return self._answerer(Tails.of(alpha, side), method, **options)

    def distribution(self, exog: Any = None) -> Any:
        """The estimated lifetime law, as a frozen SciPy distribution.

        A bootstrap gives the law of the original fit. A posterior gives the law whose shapes and
        scale are their posterior medians, which always exist. Neither allows for the uncertainty
        of the parameters, as `reliability` and the other questions do.

        Parameters
        ----------
        exog : DataFrame or dict, optional
            Covariates, if the model has any. Several rows give the law array parameters.

        Returns
        -------
        frozen distribution
            For `StressStrength`, the pair (strength, stress), unless `exog` has its groups column.

        Examples
        --------
        >>> from censreg import WeibullPTHC
        >>> round(float(WeibullPTHC([10, 30], shape=1).fit().distribution().mean()), 6)
        20.0
        """
        at, params = self._spec.parameters.new_data.settings(exog), self._law_params()
        where, settings = at.where, np.arange(len(at.present))
        medians = np.empty((1 + len(where.z), len(settings)))
        # In blocks, since many rows times many draws would not fit in memory.
        for block in np.array_split(settings, 1 + len(settings) * params.shape[1] // 10**6):
            part = where.select(block)
            log_scale, shapes = part.predictors(params[:, :, None])
            medians[0, block], medians[1:, block] = np.median(log_scale, 0), np.median(shapes, 1)
        medians[0, ~at.present] = np.nan
        count = 2 if at.paired else 1
        parts = [[values[j::count].squeeze()[()] for values in medians] for j in range(count)]
        laws = [where.family.frozen(part[0], part[1:]) for part in parts]
        return tuple(laws) if at.paired else laws[0]

    def distribution_params(
        self,
        exog: Any = None,
        *,
        alpha: float = 0.05,
        method: str | None = None,
        side: str = "two-sided",
        **options: Any,
    ) -> pd.DataFrame:
        """The parameters of the lifetime distribution, with intervals.

        The rows are ``shape``, ``scale`` and ``rate`` for the Weibull and the exponential; ``mu``,
        ``sigma`` and ``scale`` for the lognormal; and the shapes and ``scale`` for any other
        family. `NWPD` has ``delta``, ``beta`` and ``theta``, and `StressStrength` has each
        sample's ``theta`` or ``scale``. A held parameter has no standard error or interval.

        Parameters
        ----------
        exog : DataFrame or dict, optional
            Covariates. Without them, rows that depend on covariates are left out.
        alpha : float
            One minus the level of the interval.
        method : str, optional
            For a fit: "delta" (the default), "wald", "profile", "exact", "calibrated" or "auto".
            "auto" takes "exact" where that applies, else "calibrated" with few failures, else
            "profile"; it takes "delta" for the AMLE or a robust covariance, which have only the
            first two. For a bootstrap: "percentile" or "t". For a posterior: "hpd" or
            "equal-tailed".
        side : {"two-sided", "lower", "upper"}
            "lower" gives a lower limit only, and leaves the upper at the end of the range.
        **options
            For "calibrated": ``nrep``, ``rng`` and ``progress``. For a posterior: ``loss``, which
            is "squared" (the default), "absolute", ``("linex", c)`` or ``("entropy", q)``.

        Returns
        -------
        DataFrame
            The columns ``estimate``, ``se``, ``lower``, ``upper`` and ``method``, under the index
            of `exog` where that is given.

        Examples
        --------
        >>> from censreg import TypeII, WeibullPTHC
        >>> fit = WeibullPTHC([31, 58, 77, 90, 112], plan=TypeII(12, 5)).fit()
        >>> fit.distribution_params(method="exact")["lower"].round(2)["shape"].item()
        0.53
        """
        rows, at = self._spec.parameters.rows(exog, self._freed)
        return answer_rows(rows, at, self._prepare(alpha, method, side, options))

    def reliability(
        self,
        t: Any,
        exog: Any = None,
        *,
        age: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        side: str = "two-sided",
        **options: Any,
    ) -> pd.DataFrame:
        """The chance S(t) of surviving past each time.

        Parameters
        ----------
        t : float or array_like
            Times.
        exog : DataFrame or dict, optional
            Covariates, if the model has any. `StressStrength` answers for both samples unless
            `exog` has its groups column.
        age : float or array_like, optional
            Ask about a unit that has already survived to this age. Then `t`, and any time in the
            answer, is further time. Several ages add an outer level to the index.
        alpha, method, side, **options
            As for `distribution_params`.

        Returns
        -------
        DataFrame
            As for `distribution_params`, indexed by ``t``.

        Examples
        --------
        >>> from censreg import ProgressiveHybrid, WeibullPTHC
        >>> plan = ProgressiveHybrid([2] * 10, time_limit=19)
        >>> fit = WeibullPTHC([1, 3, 5, 7, 11, 12, 16], plan=plan).fit()
        >>> fit.reliability(10).round(4).to_numpy().tolist()
        [[0.8187, 0.0654, 0.6455, 0.9127, 'delta']]
        """
        answer = self._prepare(alpha, method, side, options)
        at = self._spec.parameters.new_data.settings(exog)
        return by_age(age, partial(answer_points, "reliability", t, at, answer))

    def hazard(
        self,
        t: Any,
        exog: Any = None,
        *,
        alpha: float = 0.05,
        method: str | None = None,
        side: str = "two-sided",
        **options: Any,
    ) -> pd.DataFrame:
        """The failure rate h(t) among the survivors at each time.

        Parameters
        ----------
        t, exog, alpha, method, side, **options
            As for `reliability`.

        Returns
        -------
        DataFrame
            As for `distribution_params`, indexed by ``t``.

        Examples
        --------
        >>> from censreg import WeibullPTHC
        >>> WeibullPTHC([10, 30], shape=1).fit().hazard([5, 50])["estimate"].round(6).tolist()
        [0.05, 0.05]
        """
        answer = self._prepare(alpha, method, side, options)
        return answer_points("hazard", t, self._spec.parameters.new_data.settings(exog), answer)

    def cumulative_hazard(
        self,
        t: Any,
        exog: Any = None,
        *,
        alpha: float = 0.05,
        method: str | None = None,
        side: str = "two-sided",
        **options: Any,
    ) -> pd.DataFrame:
        """The cumulative hazard H(t) = -log S(t) at each time.

        Parameters
        ----------
        t, exog, alpha, method, side, **options
            As for `reliability`.

        Returns
        -------
        DataFrame
            As for `distribution_params`, indexed by ``t``.

        Examples
        --------
        >>> from censreg import WeibullPTHC
        >>> fit = WeibullPTHC([10, 30], shape=1).fit()
        >>> fit.cumulative_hazard(40)["estimate"].round(6).tolist()
        [2.0]
        """
        answer = self._prepare(alpha, method, side, options)
        return answer_points(
            "cumulative_hazard", t, self._spec.parameters.new_data.settings(exog), answer
        )

    def quantile(
        self,
        p: Any,
        exog: Any = None,
        *,
        age: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        side: str = "two-sided",
        **options: Any,
    ) -> pd.DataFrame:
        """The time by which each fraction of the units has failed. B10 life is ``quantile(0.1)``.

        Parameters
        ----------
        p : float or array_like
            Fractions, strictly between 0 and 1.
        exog, age, alpha, method, side, **options
            As for `reliability`.

        Returns
        -------
        DataFrame
            As for `distribution_params`, indexed by ``p``.

        Examples
        --------
        >>> from censreg import WeibullPTHC, datasets
        >>> sample = datasets.load("nwpd_simulated")
        >>> fit = WeibullPTHC(sample.data["time"], plan=sample.plan).fit()
        >>> fit.quantile(0.1, method="exact")[["lower", "upper"]].round(4).iloc[0].tolist()
        [0.3767, 0.8502]
        """
        answer = self._prepare(alpha, method, side, options)
        at = self._spec.parameters.new_data.settings(exog)
        return by_age(age, partial(answer_points, "quantile", p, at, answer))

    def mean_life(
        self,
        exog: Any = None,
        *,
        age: Any = None,
        alpha: float = 0.05,
        method: str | None = None,
        side: str = "two-sided",
        **options: Any,
    ) -> pd.DataFrame:
        """The mean time to failure.

        It is infinite for a log-logistic or Fréchet law whose shape is 1 or less. Then only
        "profile" and "calibrated" can give it a lower limit.

        Parameters
        ----------
        exog, age, alpha, method, side, **options
            As for `reliability`.

        Returns
        -------
        DataFrame
            As for `distribution_params`, with the row ``mean_life``.

        Examples
        --------
        >>> from censreg import WeibullPTHC
        >>> WeibullPTHC([10, 30], shape=1).fit().mean_life()["estimate"].round(6).tolist()
        [20.0]
        """
        at = self._spec.parameters.new_data.settings(exog)
        answer = self._prepare(alpha, method, side, options)

        def table(age: float) -> pd.DataFrame:
            mean = FurtherMean(at.where, age=np.array([age])) if age else MeanLife(at.where)
            return answer_rows([Row("mean_life", mean)], at, answer)

        return by_age(age, table)

    def acceleration_factor(
        self,
        exog: Any,
        use: Any,
        *,
        alpha: float = 0.05,
        method: str | None = None,
        side: str = "two-sided",
        **options: Any,
    ) -> pd.DataFrame:
        """How many times longer every life is at the conditions of use than at those of a test.

        Parameters
        ----------
        exog : DataFrame or dict
            The conditions of each test.
        use : DataFrame or dict
            The conditions of use: one row, or one for each of `exog`.
        alpha, method, side, **options
            As for `distribution_params`.

        Returns
        -------
        DataFrame
            As for `distribution_params`, with the row ``acceleration_factor``: the scale at `use`
            over the scale at `exog`.

        Raises
        ------
        NotEstimableError
            If the shape differs between the two, since each quantile then has its own factor.

        Examples
        --------
        >>> from censreg import WeibullPTHC, datasets
        >>> motors = datasets.load("motorettes").data
        >>> fit = WeibullPTHC.from_formula("Surv(time, status) ~ temp", motors).fit()
        >>> fit.acceleration_factor({"temp": [190]}, {"temp": [130]})["estimate"].round(1).tolist()
        [15.2]
        """
        new_data = self._spec.parameters.new_data
        if not new_data.variables:
            raise DataError("The model has no covariates, so nothing accelerates its lives.")
        test, usual = new_data.settings(exog), new_data.settings(use)
        lone = 2 if usual.paired else 1
        if test.paired != usual.paired or len(usual.present) not in (lone, len(test.present)):
            raise DataError("use must have one row, or one for each row of exog, and its columns.")
        beside = np.resize(np.arange(len(usual.present)), len(test.present))
        where, present = usual.where.select(beside), test.present & usual.present[beside]
        if (~np.isclose(where.z, test.where.z, 1e-9, 1e-12).all(axis=(0, 1)) & present).any():
            raise NotEstimableError(
                "The shape differs between the test's conditions and those of use, so no single "
                "factor relates the two. Compare a quantile at each instead."
            )
        rows = [Row("acceleration_factor", Location(where.less(test.where)))]
        answer = or_certain(self._prepare(alpha, method, side, options))
        return answer_rows(rows, replace(test, present=present), answer)

    def stress_strength(
        self,
        exog: Any = None,
        *,
        alpha: float = 0.05,
        method: str | None = None,
        side: str = "two-sided",
        **options: Any,
    ) -> pd.DataFrame:
        """R = P(strength > stress), for a `StressStrength` model.

        Parameters
        ----------
        exog : DataFrame or dict, optional
            Covariates. R needs them only if they interact with the groups column.
        alpha, method, side, **options
            As for `distribution_params`.

        Returns
        -------
        DataFrame
            As for `distribution_params`, with the row ``stress_strength``.

        Examples
        --------
        >>> from censreg import StressStrength
        >>> fit = StressStrength.from_samples([20, 40], [5, 15], shape=1).fit()
        >>> fit.stress_strength()["estimate"].round(6).tolist()
        [0.75]
        """
        quantity, at = self._spec.parameters.stress_strength(exog)
        rows = [Row("stress_strength", quantity)]
        return answer_rows(rows, at, self._prepare(alpha, method, side, options))

    def conf_int(
        self,
        alpha: float = 0.05,
        method: str | None = None,
        *,
        side: str = "two-sided",
        **options: Any,
    ) -> Any:
        """Intervals for the entries of ``params``.

        Parameters
        ----------
        alpha, method, side, **options
            As for `distribution_params`.

        Returns
        -------
        DataFrame or ndarray
            A row for each parameter, with the lower and upper limits in the columns 0 and 1. A
            fit of plain arrays gives an array, as in statsmodels.

        Examples
        --------
        >>> from censreg import WeibullPTHC, datasets
        >>> motors = datasets.load("motorettes").data
        >>> fit = WeibullPTHC.from_formula("Surv(time, status) ~ temp", motors).fit()
        >>> fit.conf_int(method="profile").loc["temp"].round(4).tolist()
        [-0.0528, -0.039]
        """
        rows = [Row(*item) for item in self._spec.parameters.params(self._freed).items()]
        frame = answer_rows(rows, None, self._prepare(alpha, method, side, options))
        return frame[["lower", "upper"]].set_axis([0, 1], axis=1)

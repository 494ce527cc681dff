"""Predictions for rows of covariates."""

from typing import Any

import numpy as np
import pandas as pd

from censreg.core import quantities
from censreg.core.arrays import Array
from censreg.core.batch import Estimates
from censreg.core.delta import delta_limits, value_and_se
from censreg.core.errors import DataError, check_choice, listing
from censreg.core.quantities import Quantity
from censreg.core.tails import Tails
from censreg.specification.parameters import Parameters, Settings


def design_matrix(parameters: Parameters, exog: Any) -> Array:
    """Rows of the design, as a user gave them. A flat list is one row, or the only column."""
    names = parameters.names
    if isinstance(exog, pd.DataFrame) and set(exog.columns) == set(names):
        exog = exog[names]
    given: Array = np.ma.filled(np.ma.asarray(exog, dtype=float), np.nan)
    design = given.reshape(-1, 1) if given.ndim < 2 and len(names) == 1 else np.atleast_2d(given)
    if design.shape[1:] != (len(names),):
        raise DataError(
            f"exog must have the columns {listing(names)}; got the shape {given.shape}."
        )
    return design


def predicted_quantity(parameters: Parameters, at: Settings, which: str) -> Quantity:
    check_choice("which", which, ("median", "mean", "scale", "linear"))
    if which == "median":
        return quantities.quantile(at.x, at.stratum, np.array([0.5]))
    if which == "linear":
        return parameters.linear(at.x, np.ones(1), at.stratum)
    return quantities.PLAIN["mean_life" if which == "mean" else which](at.x, at.stratum)


class Prediction:
    """Predictions with delta-method intervals, as ``fit.get_prediction`` returns them.

    Attributes
    ----------
    predicted, se : ndarray
        The predictions and their standard errors, NaN where a covariate is missing.

    Examples
    --------
    >>> from censreg import WeibullPTHC
    >>> prediction = WeibullPTHC([10, 30], shape=1).fit().get_prediction(which="mean")
    >>> prediction.predicted.round(6).tolist()
    [20.0, 20.0]
    """

    def __init__(self, estimates: Estimates, quantity: Quantity, at: Settings, index: Any) -> None:
        self._estimates, self._quantity, self._index = estimates, quantity, index
        self._blank = np.where(at.present, 0.0, np.nan)
        value, se = value_and_se(estimates, quantity)
        self.predicted: Array = quantity.link(value) + self._blank
        self.se: Array = quantity.link.slope(value) * se + self._blank

    def conf_int(self, alpha: float = 0.05) -> Array:
        """The limits at the level 1 - `alpha`, as (rows, 2).

        Examples
        --------
        >>> from censreg import WeibullPTHC
        >>> WeibullPTHC([10, 30, 35]).fit().get_prediction().conf_int().shape
        (3, 2)
        """
        return (delta_limits(self._estimates, self._quantity, Tails.of(alpha)) + self._blank).T

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The predictions, standard errors and limits, under statsmodels' column names.

        Examples
        --------
        >>> from censreg import WeibullPTHC
        >>> WeibullPTHC([10, 30, 35]).fit().get_prediction().summary_frame().columns.tolist()
        ['predicted', 'se', 'ci_lower', 'ci_upper']
        """
        values = np.column_stack([self.predicted, self.se, self.conf_int(alpha)])
        return pd.DataFrame(values, self._index, ["predicted", "se", "ci_lower", "ci_upper"])

"""The Weibull model."""

from functools import partial
from typing import Any, Self

from censreg.data.arrays import read_arrays
from censreg.models.base import BaseModel, held_value
from censreg.specification.parameters import Parameters
from censreg.specification.specification import Specification


class WeibullPTHC(BaseModel):
    """Weibull lifetimes under progressive hybrid censoring, or any other right censoring.

    The reliability is ``S(t) = exp(-(t / scale)**shape)``, with ``log(scale)`` linear in the
    covariates. ``params`` holds those coefficients, as R's ``survreg`` has them, then
    ``log_shape``.

    Parameters
    ----------
    endog : array_like or Surv
        Failure times, or times with their status, counts and removals.
    exog : array_like, optional
        The design matrix, with its own constant column. By default, one sample.
    plan : Plan or dict, optional
        How the test was run: one plan for every group, or a dict from group labels to plans.
    groups : array_like, optional
        The test that each row belongs to.
    shape : float, optional
        Hold the shape at this value. It then leaves ``params``.
    missing : {"raise", "drop"}
        What to do with rows that have missing values.

    Examples
    --------
    >>> from censreg import ProgressiveHybrid, WeibullPTHC
    >>> plan = ProgressiveHybrid([2] * 10, time_limit=19)
    >>> fit = WeibullPTHC([1, 3, 5, 7, 11, 12, 16], plan=plan).fit()
    >>> fit.distribution_params()["estimate"].round(4).to_dict()
    {'shape': 1.1228, 'scale': 41.9284, 'rate': 0.0151}
    """

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        plan: Any = None,
        groups: Any = None,
        shape: float | None = None,
        missing: str = "raise",
    ) -> None:
        shape = held_value("shape", shape)
        given = read_arrays(endog, exog, groups, plan, missing)
        parameters = partial(Parameters, given.terms, shape)
        spec = Specification(given, given.terms.names, None, shape, parameters)
        super().__init__(spec, {"shape": shape})

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        subset: Any = None,
        *,
        plan: Any = None,
        groups: Any = None,
        shape: float | None = None,
        missing: str = "drop",
        eval_env: Any = 0,
    ) -> Self:
        """Build the model from a formula and a DataFrame.

        Parameters
        ----------
        formula : str
            Such as ``"time ~ 1"`` or ``"Surv(time, event) ~ np.log(voltage) + C(batch)"``. It is
            run as Python code, so it must be trusted. ``Surv`` and ``np`` need no import.
        data : DataFrame
            It is never changed; the model copies the columns that it uses.
        subset : array_like, optional
            A boolean for each row, or the index labels of the rows to use.
        plan : Plan or dict, optional
            How the test was run: one plan for every group, or a dict from group labels to plans.
        groups : str, list of str or array_like, optional
            The column or columns that name each row's test, or the labels themselves.
        shape : float, optional
            Hold the shape at this value.
        missing : {"drop", "raise"}
            What to do with rows that have missing values. Under a plan they are always refused.
        eval_env : int, dict or patsy.EvalEnvironment
            Where the formula finds names that are not columns: 0 for the caller's variables, 1 for
            those of its caller, and so on; -1 for none; or the namespace itself.

        Returns
        -------
        WeibullPTHC

        Examples
        --------
        >>> from censreg import WeibullPTHC, datasets
        >>> motors = datasets.load("motorettes").data
        >>> fit = WeibullPTHC.from_formula("Surv(time, status) ~ temp", motors).fit()
        >>> fit.params.round(4).to_dict()
        {'Intercept': 16.3185, 'temp': -0.0453, 'log_shape': 1.0956}
        """
        reading = {"groups": groups, "plan": plan, "missing": missing}
        return cls._from_formula(formula, data, subset, eval_env, reading, shape=shape)

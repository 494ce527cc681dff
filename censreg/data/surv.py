"""The response: times, with what happened at each."""

from typing import Any

import numpy as np
import pandas as pd

from censreg.core import checks
from censreg.core.batch import Array, Mask
from censreg.core.errors import DataError, plural, show
from censreg.data.columns import numbers, row_name, vector
from censreg.data.foreign import is_foreign_column, is_foreign_table
from censreg.data.status import Coding, read_status


class Surv:
    """Times, with the failures and withdrawals at each.

    On each row, `count` units ended at `time` as `event` says, and `removed` more, with the same
    covariates, were withdrawn then. Use it on the left of a formula, where it needs no import,
    or as a model's `endog`.

    Parameters
    ----------
    time : array_like
        Positive times. A withdrawal may also be at 0, where it carries no information.
    event : array_like, optional
        1/0 or True/False, where 1 and True are failures; 2/1 as in R, where 2 is the failure;
        or the words F/S, F/C, failed/censored/suspended. By default every row is a failure.
    removed : int or array_like
        Survivors withdrawn at `time`. A blank means none.
    count : int or array_like
        The units that the row stands for.

    Attributes
    ----------
    time, event, removed, count : ndarray
        Copies of the arguments as floats, with NaN where a value is missing.

    Examples
    --------
    >>> from censreg import Surv, WeibullPTHC
    >>> response = Surv([1, 2, 3, 4, 5, 6], list("FFFFFS"), count=[1, 1, 1, 1, 1, 100])
    >>> response
    Surv(6 rows: 5 failed, 100 withdrawn)
    >>> WeibullPTHC(response).fit().nobs
    105
    """

    _coding: Coding | None = None

    def __init__(self, time: Any, event: Any = None, *, removed: Any = 0, count: Any = 1) -> None:
        self._index: pd.Index | None = None
        self._names: dict[str, str] = {}
        self._states_event = event is not None
        self._states_removed = not np.isscalar(removed) or removed != 0
        self.time: Array = numbers(*self._column(time, "time"))
        rows = len(self.time)
        self.event: Array = np.ones(rows)
        if event is not None:
            self.event, self._coding = read_status(*self._column(event, "event"))
        self.removed = np.zeros(rows)
        if self._states_removed:
            self.removed = np.nan_to_num(self._counts(removed, "removed"))
        self.count = np.ones(rows) if type(count) is int and count == 1 else self._counts(count)
        if rows and not (self.time.min() > 0 and self.time.max() < np.inf):
            at_zero = (self.time == 0) & (self.event * self.count > 0)
            bad = (self.time < 0) | np.isinf(self.time) | at_zero
            self._refuse("time", self.time, bad, "Times must be positive and finite")

    def _column(self, values: Any, role: str) -> tuple[Any, str]:
        if role != "time" and np.isscalar(values):
            values = np.full(len(self.time), values)
        foreign = is_foreign_column(values) or is_foreign_table(values)
        values = vector(values, role)
        name = self._names[role] = role
        if role != "time" and len(values) != len(self.time):
            raise DataError(
                f"{role!r} has {plural(len(values), 'value')}, but there are "
                f"{plural(len(self.time), 'time')}. Give one for each."
            )
        if isinstance(values, pd.Series):
            name = self._names[role] = role if values.name is None else str(values.name)
            if not foreign:
                self._index = same_rows(self._index, values.index, name)
        return values, name

    def _counts(self, values: Any, role: str = "count") -> Array:
        counts = numbers(*self._column(values, role))
        bad = (counts < 0) | (counts > checks.MAX_UNITS) | (np.floor(counts) < counts)
        self._refuse(
            role, counts, bad, f"Counts must be whole numbers from 0 to {checks.MAX_UNITS:.0e}"
        )
        return counts

    def _refuse(self, role: str, values: Array, bad: Mask, rule: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            raise DataError(
                f"{self._names[role]!r} is {show(values[row])} in {row_name(self._index, row)}. "
                f"{rule}: correct or remove the row."
            )

    def _gaps(self) -> dict[str, Mask]:
        """The rows that each column leaves missing."""
        parts = {"time": self.time, "event": self.event, "count": self.count}
        return {self._names[role]: np.isnan(parts[role]) for role in parts if role in self._names}

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        failed = np.nansum(self.event * self.count)
        withdrawn = np.nansum((1 - self.event) * self.count) + self.removed.sum()
        return f"Surv({plural(len(self), 'row')}: {failed:,.0f} failed, {withdrawn:,.0f} withdrawn)"


def same_rows(index: pd.Index | None, other: pd.Index, name: str) -> pd.Index:
    """The labels that two pandas objects share. Rows are paired by position, so they must."""
    if index is not None and not index.equals(other):
        raise DataError(
            f"The index of {name!r} differs from that of the times, so their rows may not match. "
            "Align them, or pass .to_numpy() to pair them by position."
        )
    return other

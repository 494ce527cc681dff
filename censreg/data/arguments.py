"""The arguments of one `Surv`, as columns whose rows match."""

from typing import Any

import numpy as np
import pandas as pd

from censreg.core import checks
from censreg.core.arrays import Array, Mask
from censreg.core.errors import DataError, plural, show
from censreg.data.columns import numbers, row_name, vector
from censreg.data.foreign import is_foreign_column, is_foreign_table


class Arguments:
    """They are read in turn. The first sets the number of rows."""

    def __init__(self) -> None:
        self.rows: int | None = None
        self.index: pd.Index | None = None
        self.names: dict[str, str] = {}

    def read(self, values: Any, role: str) -> tuple[Any, str]:
        if self.rows is not None and np.isscalar(values):
            values = np.full(self.rows, values)
        foreign = is_foreign_column(values) or is_foreign_table(values)
        values = vector(values, role)
        name = self.names[role] = role
        if self.rows is not None and len(values) != self.rows:
            raise DataError(
                f"{role!r} has {plural(len(values), 'value')}, but there are "
                f"{plural(self.rows, 'time')}. Give one for each."
            )
        self.rows = len(values)
        if isinstance(values, pd.Series):
            name = self.names[role] = role if values.name is None else str(values.name)
            if not foreign:
                self.index = same_rows(self.index, values.index, name)
        return values, name

    def numbers(self, values: Any, role: str) -> Array:
        return numbers(*self.read(values, role))

    def counts(self, values: Any, role: str) -> Array:
        counts = self.numbers(values, role)
        bad = (counts < 0) | (counts > checks.MAX_UNITS) | (np.floor(counts) < counts)
        rule = f"Counts must be whole numbers from 0 to {checks.MAX_UNITS:.0e}"
        self.refuse(role, counts, bad, rule)
        return counts

    def refuse(self, role: str, values: Array, bad: Mask, rule: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            raise DataError(
                f"{self.names[role]!r} is {show(values[row])} in {row_name(self.index, row)}. "
                f"{rule}: correct or remove the row."
            )


def same_rows(index: pd.Index | None, other: pd.Index, name: str) -> pd.Index:
    """The labels that two pandas objects share. Rows are paired by position, so they must."""
    if index is not None and not index.equals(other):
        raise DataError(
            f"The index of {name!r} differs from that of the times, so their rows may not match. "
            "Align them, or pass .to_numpy() to pair them by position."
        )
    return other

"""What the replicates of a data set have in common."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from censreg.core.arrays import Array, Codes, Index, patterns, positions


@dataclass(frozen=True, eq=False)
class Design:
    """What the replicates have in common."""

    x: Array
    """Covariates in the working basis, (rows, terms)."""
    constant: Array | None
    """Coefficients that give every row the value 1, if any do."""
    grouped: bool
    """Whether the columns of `x` indicate disjoint groups, each with a free rate."""
    stratum: Codes | None = None
    """Which of two shapes each row has; None for a single shape."""
    shape: float | None = None
    """The held shape."""

    @property
    def terms(self) -> int:
        return self.x.shape[1]

    @property
    def shapes(self) -> int:
        return 1 if self.stratum is None else 2

    @property
    def free(self) -> int:
        """The number of parameters that are estimated."""
        return self.terms + self.shapes * (self.shape is None)

    @cached_property
    def groups(self) -> list[Index]:
        """The rows of each group of a grouped design."""
        if self.terms == 1:
            return [slice(None)]
        return [positions(column > 0) for column in self.x.T]

    @cached_property
    def strata(self) -> list[Index]:
        """The rows that have each shape."""
        if self.stratum is None:
            return [slice(None)]
        return [positions(self.stratum == code) for code in range(2)]

    @cached_property
    def stratum_groups(self) -> list[list[int]]:
        """The groups that have each shape, in a grouped design."""
        if self.stratum is None:
            return [list(range(self.terms))]
        return [np.flatnonzero(self.x[rows].any(axis=0)).tolist() for rows in self.strata]

    @property
    def covariates(self) -> Array:
        """All that sets one row's law apart from another's, (rows, columns)."""
        return self.x if self.stratum is None else np.column_stack([self.x, self.stratum])

    def kinds(self) -> tuple[Codes, Codes]:
        """One row of each distinct law, and which of those each row is like."""
        found = patterns(self.covariates)
        assert found is not None
        first = np.empty(len(found[0]), dtype=np.intp)
        first[found[1]] = np.arange(len(self.x))
        return first, found[1]

    def take(self, rows: Index) -> "Design":
        stratum = None if self.stratum is None else self.stratum[rows]
        return replace(self, x=self.x[rows], stratum=stratum)

    def row_params(self, params: Array) -> tuple[Array, Array]:
        """The log scale and the log shape of every row, for (parameters, replicates)."""
        log_shape = params[self.terms :]
        if self.stratum is not None:
            log_shape = log_shape[self.stratum]
        return self.x @ params[: self.terms], log_shape

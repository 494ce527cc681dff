"""The arrays that every estimator works on.

Replicates lie along the last axis, so that a sum over rows adds whole contiguous vectors. The
observed data is a batch of one.

Parameters are the coefficients of log scale in the working basis, then the log shape of each
stratum. A held shape keeps its place there, with no variance.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Floats throughout. NumPy's stubs cannot follow a dtype through arithmetic, so it is left open.
Array: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]
Codes: TypeAlias = NDArray[np.integer[Any]]
Index: TypeAlias = slice | Codes

CHUNK_VALUES = 60_000
"""Values in one array of a chunk: the few that a solver has in use then fit the L2 cache."""

# glibc hands freed memory back to the system above a threshold that it raises to the largest block
# freed so far. Freeing one untouched block spares every chunk the cost of faulting its pages in.
np.empty(2**21)


def chunk_sizes(total: int, rows: int) -> list[int]:
    """Split `total` replicates of `rows` rows each into nearly equal chunks."""
    count = -(-total // max(1, CHUNK_VALUES // max(rows, 1)))
    size, extra = divmod(total, count)
    return [size + 1] * extra + [size] * (count - extra)


def widen(values: Array) -> Array:
    """A copy in double precision. A single-precision 1.6 stays 1.6, and so meets a limit of 1.6."""
    narrow = values.dtype.kind == "f" and values.dtype.itemsize < 8
    # Going through the digits is slow, and in large data no one tie matters.
    return (values.astype(str) if narrow and values.size <= 100_000 else values).astype(float)


def columns(values: Array, chosen: Index) -> Array:
    """Some replicates of an array, which may be shared by all of them."""
    if values.shape[-1] == 1:
        return values
    # Fancy indexing would return the replicates as the slow axis.
    return values[..., chosen] if isinstance(chosen, slice) else values.take(chosen, axis=-1)


def dot(first: Array, second: Array) -> Array:
    """Sums over the rows of a product, with no temporary array."""
    return np.einsum("k...,k...->...", first, second)


def positions(mask: Mask) -> Index:
    """Where `mask` holds, as a slice if possible, since slices index without a copy."""
    found = np.flatnonzero(mask)
    if len(found) and found[-1] - found[0] == len(found) - 1:
        return slice(int(found[0]), int(found[-1]) + 1)
    return found


def split_by(codes: Codes, count: int) -> list[Codes]:
    """The positions of each of the codes 0 to `count` - 1, in their original order."""
    if count == 1:
        return [np.arange(len(codes))]
    ends = np.cumsum(np.bincount(codes, minlength=count))
    return np.split(np.argsort(codes, kind="stable"), ends[:-1])


def patterns(x: Array, most: int | None = None) -> tuple[Array, Codes] | None:
    """The distinct rows in sorted order, and each row's code; None if there are over `most`."""
    codes = np.zeros(len(x), dtype=np.intp)
    first = np.zeros(1, dtype=np.intp)
    if most is not None and len(x) > 2000 and patterns(x[:2000], most) is None:
        return None
    for column in x.T:
        if column.min() == column.max():
            continue
        values, level = np.unique(column, return_inverse=True)
        _, first, codes = np.unique(
            codes * len(values) + level, return_index=True, return_inverse=True
        )
        if most is not None and len(first) > most:
            return None
        if len(first) == len(x):
            break
    return x[first], codes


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


@dataclass(frozen=True, eq=False)
class Batch:
    """Replicates of a data set. Unused rows have no weight, and any finite time."""

    design: Design
    y: Array
    """Log times, (rows, replicates)."""
    d: Array
    """Failures on each row: (rows, replicates), or (rows, 1) if all replicates agree."""
    w: Array
    """All the units that leave on each row, failed or withdrawn; shaped as `d` may be."""

    @property
    def size(self) -> int:
        return self.y.shape[1]

    def select(self, chosen: Index) -> "Batch":
        """Some of the replicates."""
        y = self.y[:, chosen] if self.size == 1 else columns(self.y, chosen)
        return Batch(self.design, y, columns(self.d, chosen), columns(self.w, chosen))

    def take(self, rows: Index) -> "Batch":
        """Some of the rows."""
        return Batch(self.design.take(rows), self.y[rows], self.d[rows], self.w[rows])

    def residuals(self, params: Array) -> Array:
        """The log cumulative hazard z of every row."""
        log_scale, log_shape = self.design.row_params(params)
        return np.exp(log_shape) * (self.y - log_scale)


@dataclass(frozen=True, eq=False)
class Estimates:
    """A fit of each replicate. The numbers mean nothing where `exists` is false."""

    params: Array
    """(parameters, replicates)."""
    cov: Array
    """(parameters, parameters, replicates)."""
    loglike: Array
    exists: Mask
    iterations: int = 0

    def select(self, chosen: Index) -> "Estimates":
        params, cov, loglike = (a[..., chosen] for a in (self.params, self.cov, self.loglike))
        return Estimates(params, cov, loglike, self.exists[chosen], self.iterations)

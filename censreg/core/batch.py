"""The arrays that every estimator works on.

Replicates lie along the last axis, so that a sum over rows adds whole contiguous vectors. The
observed data is a batch of one.

Parameters are the coefficients of log scale in the working basis, then the log shape of each
stratum. A held shape keeps its place there, with no variance.
"""

from dataclasses import dataclass

import numpy as np

from censreg.core.arrays import Array, Index, Mask, columns
from censreg.core.design import Design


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

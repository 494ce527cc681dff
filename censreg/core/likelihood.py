"""The Weibull log-likelihood and its derivatives.

With shape a, log scale x'b and z = a (log t - x'b), a row of d failures among w leaving units
contributes d (log a + z - log t) - w exp(z). That is concave in c = a b and a, so the solvers
work there. The statsmodels methods need the derivatives in b and log a, row by row.
"""

import copy
from dataclasses import dataclass

import numpy as np

from censreg.core.arrays import Array, Index, Mask, columns, dot
from censreg.core.batch import Batch

# exp(z) stays finite, so a row without weight adds 0 rather than NaN.
_MAX_Z = 600.0
_BLOCK_ROWS = 16_384
_MAX_PRODUCTS = 2_000_000


@dataclass(frozen=True, eq=False)
class _Block:
    """Rows of one stratum, few enough to stay in the cache."""

    x: Array
    """(terms, rows)."""
    products: Array | None
    """Products of pairs of terms, which turn all replicates' Gram matrices into one matmul."""
    y: Array
    w: Array

    def select(self, chosen: Index) -> "_Block":
        return _Block(self.x, self.products, columns(self.y, chosen), columns(self.w, chosen))

    def exposure(self, point: Array) -> tuple[Array, Array, Array]:
        """The sum of w exp(z), with its gradient and Hessian in (c, a)."""
        terms, size = len(self.x), point.shape[1]
        e = self.y * point[terms]
        e -= self.x.T * point[0] if terms == 1 else self.x.T @ point[:terms]
        np.exp(np.minimum(e, _MAX_Z, out=e), out=e)
        e *= self.w
        gradient, hessian = np.empty((terms + 1, size)), np.empty((terms + 1, terms + 1, size))
        total, gradient[:terms] = e.sum(axis=0), -(self.x @ e)
        if self.products is None:
            for r in range(size):
                hessian[:terms, :terms, r] = (self.x * e[:, r]) @ self.x.T
        else:
            hessian[:terms, :terms] = (self.products @ e).reshape(terms, terms, size)
        e *= self.y
        gradient[terms] = e.sum(axis=0)
        hessian[terms, :terms] = hessian[:terms, terms] = -(self.x @ e)
        hessian[terms, terms] = dot(e, self.y)
        return total, gradient, hessian


@dataclass(frozen=True, eq=False)
class _Stratum:
    """The log-likelihood of the rows that share a shape, as a function of (c, a)."""

    blocks: list[_Block]
    failures: Array
    linear: Array
    """The gradient of the sum of d z, which does not depend on the point."""

    @classmethod
    def of(cls, x: Array, y: Array, d: Array, w: Array) -> "_Stratum":
        terms, size = x.shape[1], y.shape[1]
        paired = size > 1 and len(x) * terms**2 <= _MAX_PRODUCTS
        blocks = []
        for first in range(0, len(x), _BLOCK_ROWS):
            rows = slice(first, first + _BLOCK_ROWS)
            part = x[rows].T
            products = (part[:, None] * part).reshape(terms**2, -1) if paired else None
            blocks.append(_Block(part, products, y[rows], w[rows]))
        linear = np.empty((terms + 1, size))
        linear[:terms], linear[terms] = -(x.T @ d), dot(d, y)
        return cls(blocks, d.sum(axis=0), linear)

    def select(self, chosen: Index) -> "_Stratum":
        blocks = [block.select(chosen) for block in self.blocks]
        return _Stratum(blocks, columns(self.failures, chosen), columns(self.linear, chosen))

    def __call__(self, point: Array) -> tuple[Array, Array, Array]:
        total, gradient, information = self.blocks[0].exposure(point)
        for block in self.blocks[1:]:
            more = block.exposure(point)
            total, gradient, information = (
                total + more[0],
                gradient + more[1],
                information + more[2],
            )
        shape = point[-1]
        gradient = self.linear - gradient
        gradient[-1] += self.failures / shape
        information[-1, -1] += self.failures / shape**2
        return (
            self.failures * np.log(shape) + dot(self.linear, point) - total,
            gradient,
            information,
        )


class Surface:
    """The log-likelihood in the coordinates where Newton's method is safe.

    These are c, the shape a of the `reference` stratum and, with two shapes, the other's ratio
    to it. Log times are measured from `origin`, and b is `rotation` times c / a, plus that origin.
    """

    def __init__(self, batch: Batch, reference: int = 0, rotation: Array | None = None) -> None:
        design = batch.design
        self.terms, self.reference = design.terms, reference
        self.rotation = np.eye(design.terms) if rotation is None else rotation
        self.jacobian = dot(batch.d, batch.y)
        if design.constant is None:
            self.constant, self.origin = np.zeros(design.terms), np.zeros(batch.size)
        else:
            self.constant = design.constant
            failures = batch.d.sum(axis=0)
            self.origin = self.jacobian / np.maximum(failures, 1e-300)
            if not failures.all():
                self.origin = np.where(failures > 0, self.origin, batch.y.max(axis=0))
        x, y = design.x if rotation is None else design.x @ rotation, batch.y - self.origin
        strata = design.strata[::-1] if reference else design.strata
        self.strata = [_Stratum.of(x[s], y[s], batch.d[s], batch.w[s]) for s in strata]

    @property
    def barren(self) -> Mask:
        """The replicates in which some shape has no failure to keep it away from 0."""
        return np.any(np.broadcast_arrays(*(s.failures == 0 for s in self.strata)), axis=0)

    def select(self, chosen: Index) -> "Surface":
        part = copy.copy(self)
        part.origin, part.jacobian = self.origin[chosen], self.jacobian[chosen]
        part.strata = [stratum.select(chosen) for stratum in self.strata]
        return part

    def __call__(self, point: Array) -> tuple[Array, Array, Array]:
        shared = point[: self.terms + 1]
        value, gradient, information = self.strata[0](shared)
        if len(self.strata) == 1:
            return value - self.jacobian, gradient, information
        # The other stratum sees (c, a) multiplied by the ratio of the shapes.
        ratio = point[-1]
        value2, gradient2, information2 = self.strata[1](ratio * shared)
        along = dot(information2, shared[:, None])
        full = np.empty((len(point), *point.shape))
        full[:-1, :-1] = information + ratio**2 * information2
        full[-1, :-1] = full[:-1, -1] = ratio * along - gradient2
        full[-1, -1] = dot(along, shared)
        gradient = np.vstack([gradient + ratio * gradient2, dot(gradient2, shared)])
        return value + value2 - self.jacobian, gradient, full

    def point(self, params: Array) -> Array:
        """The coordinates of (parameters, replicates)."""
        terms = self.terms
        point = np.empty((len(params), len(self.origin)))
        point[terms] = np.exp(params[terms + self.reference])
        shifted = params[:terms] - self.constant[:, None] * self.origin
        point[:terms] = np.linalg.inv(self.rotation) @ shifted * point[terms]
        if len(self.strata) == 2:
            point[-1] = np.exp(params[terms + 1 - self.reference]) / point[terms]
        return point

    def params(self, point: Array) -> Array:
        """The inverse of `point`."""
        terms = self.terms
        params = np.empty_like(point)
        params[:terms] = self.rotation @ (point[:terms] / point[terms])
        params[:terms] += self.constant[:, None] * self.origin
        params[terms + self.reference] = np.log(point[terms])
        if len(self.strata) == 2:
            params[terms + 1 - self.reference] = np.log(point[terms] * point[-1])
        return params

    def covariance(self, point: Array, inverse: Array) -> Array:
        """The covariance of the parameters, from that of the coordinates or of c alone."""
        terms, shape = self.terms, point[self.terms]
        jacobian = np.zeros((len(point), *point.shape))
        jacobian[:terms, :terms] = self.rotation[:, :, None] / shape
        jacobian[:terms, terms] = -(self.rotation @ point[:terms]) / shape**2
        jacobian[terms:, terms] = 1 / shape
        if len(self.strata) == 2:
            jacobian[terms + 1 - self.reference, -1] = 1 / point[-1]
        free = jacobian[:, : len(inverse)]
        return np.einsum("ikr,jkr->ijr", np.einsum("ilr,lkr->ikr", free, inverse), free)


def _row_terms(batch: Batch, params: Array) -> tuple[Array, Array, Array]:
    """The log shape, z and w exp(z) of every row."""
    log_scale, log_shape = batch.design.row_params(params)
    z = np.exp(log_shape) * (batch.y - log_scale)
    return log_shape, z, batch.w * np.exp(np.minimum(z, _MAX_Z))


def loglike_rows(batch: Batch, params: Array) -> Array:
    """Each row's log-likelihood, (rows, replicates)."""
    log_shape, z, e = _row_terms(batch, params)
    return batch.d * (log_shape + z - batch.y) - e


def score_rows(batch: Batch, params: Array) -> Array:
    """Each row's gradient in the parameters, (rows, parameters), for a batch of one."""
    log_shape, z, e = _row_terms(batch, params)
    design = batch.design
    scores = np.zeros((len(z), len(params)))
    scores[:, : design.terms] = design.x * (np.exp(log_shape) * (e - batch.d))
    in_shape = (batch.d + z * (batch.d - e))[:, 0]
    for j, rows in enumerate(design.strata):
        scores[rows, design.terms + j] = in_shape[rows]
    return scores


def information(batch: Batch, params: Array) -> Array:
    """Minus the Hessian in the parameters, (parameters, parameters, replicates)."""
    log_shape, z, e = _row_terms(batch, params)
    design, shape = batch.design, np.exp(log_shape)
    terms, x = design.terms, design.x
    matrix = np.zeros((len(params), len(params), z.shape[1]))
    weight = shape**2 * e
    for j in range(terms):
        matrix[j, :terms] = x.T @ (x[:, j : j + 1] * weight)
    mixed, in_shape = shape * (batch.d - e - e * z), z * (e + e * z - batch.d)
    for j, rows in enumerate(design.strata, start=terms):
        matrix[j, :terms] = matrix[:terms, j] = x[rows].T @ mixed[rows]
        matrix[j, j] = in_shape[rows].sum(axis=0)
    return matrix

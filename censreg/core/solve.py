"""Maximum likelihood for a batch, with or without a constraint on one quantity."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from censreg.core.arrays import Array, Index, columns, dot
from censreg.core.batch import Batch, Estimates
from censreg.core.likelihood import Surface
from censreg.core.newton import MAX_ITERATIONS, approach, maximise
from censreg.core.quantities import Quantity, Shape
from censreg.families.weibull.groups import fit_groups

# Above this many rows, a fit to a thinned copy saves most of the passes over the data.
_LARGE = 100_000

Curve = Callable[[Array, Array], tuple[Array, Array, Array]]


@dataclass(frozen=True, eq=False)
class _Restricted:
    """A surface with its shape held, its first coordinate tied to another, or both."""

    surface: Surface
    count: int
    """The surface's number of coordinates."""
    shape: Array | None = None
    curve: Curve | None = None
    """The first coordinate and two derivatives, given `level` and the `driver` coordinate."""
    level: Array | None = None
    shift: Array | None = None
    """The first coordinate loses this times the shape, for the surface's origin."""
    driver: int = 0

    @property
    def free(self) -> list[int]:
        held = self.surface.terms if self.shape is not None else -1
        return [j for j in range(int(self.curve is not None), self.count) if j != held]

    def select(self, chosen: Index) -> "_Restricted":
        shape, level, shift = (
            a if a is None else columns(a, chosen) for a in (self.shape, self.level, self.shift)
        )
        surface = self.surface.select(chosen)
        return replace(self, surface=surface, shape=shape, level=level, shift=shift)

    def expand(self, point: Array) -> tuple[Array, Array, Array]:
        """All the coordinates, and the tied one's slope and curvature."""
        full, terms = np.empty((self.count, point.shape[1])), self.surface.terms
        full[self.free] = point
        if self.shape is not None:
            full[terms] = self.shape
        if self.curve is None or self.level is None or self.shift is None:
            return full, np.zeros(1), np.zeros(1)
        tied, slope, bend = self.curve(self.level, full[self.driver])
        full[0] = tied - self.shift * full[terms]
        return full, slope - self.shift, bend

    def __call__(self, point: Array) -> tuple[Array, Array, Array]:
        full, slope, bend = self.expand(point)
        value, gradient, information = self.surface(full)
        if self.curve is not None:
            j = self.driver
            information[j] += slope * information[0]
            information[:, j] += slope * information[:, 0]
            information[j, j] -= bend * gradient[0]
            gradient[j] += slope * gradient[0]
        barren, shapes = self.surface.barren, range(self.surface.terms, self.count)
        for j in shapes if barren.any() else ():
            # The supremum may lie at a shape of 0. This curvature makes the steps stop short of it.
            information[j, j] += barren * (np.maximum(-gradient[j], 0) + 1e-9 / full[j]) / full[j]
        free = self.free
        return value, gradient[free], information[free][:, free]


@np.errstate(all="ignore")
def fit(batch: Batch, start: Array | None = None, maxiter: int = MAX_ITERATIONS) -> Estimates:
    """Fit every replicate. `start` is a guess at the parameters, used where it saves steps."""
    if batch.design.grouped:
        return fit_groups(batch)
    return fit_newton(batch, first_guess(batch) if start is None else start, maxiter)


@np.errstate(all="ignore")
def fit_newton(batch: Batch, start: Array, maxiter: int = MAX_ITERATIONS) -> Estimates:
    """Fit any design by Newton's method."""
    problem, point = _unconstrained(batch, start)
    top = maximise(problem, point, maxiter=maxiter)
    surface, point = problem.surface, problem.expand(top.point)[0]
    cov = surface.covariance(point, top.inverse)
    return Estimates(surface.params(point), cov, top.value, top.found, top.iterations)


def first_guess(batch: Batch) -> Array:
    """Parameters at which the likelihood is well scaled, if not yet high."""
    design = batch.design
    if design.stratum is not None:
        common = fit(replace(batch, design=replace(design, stratum=None))).params
        return np.vstack([common, common[-1]])
    if len(batch.y) > _LARGE:
        thinned = fit(batch.take(slice(None, None, 25)), maxiter=30)
        if thinned.exists.all() and batch.residuals(thinned.params).max() < 15:
            return thinned.params
    params = np.zeros((design.terms + 1, batch.size))
    if design.constant is None:
        params[-1] = np.log(design.shape or 1 / (1 + abs(batch.y).max(axis=0)))
        return params
    # The best single law for all the rows, at a shape that suits their spread.
    units = batch.w.sum(axis=0)
    spread = np.sqrt(dot(batch.w, (batch.y - dot(batch.w, batch.y) / units) ** 2) / units)
    shape = design.shape or 1 / np.maximum(spread, np.ptp(batch.y, axis=0) / 30 + 1e-12)
    top = batch.y.max(axis=0)
    total = dot(batch.w, np.exp(shape * (batch.y - top)))
    params[:-1] = design.constant[:, None] * (top + np.log(total / batch.d.sum(axis=0)) / shape)
    params[-1] = np.log(shape)
    return params


@np.errstate(all="ignore")
def fit_constrained(
    batch: Batch, quantity: Quantity, level: Array, start: Array, floor: Array | None = None
) -> tuple[Array, Array]:
    """The parameters and log-likelihood of the best fit whose `quantity` equals `level`.

    `level` is on the quantity's unbounded scale. Both results are NaN where no fit is found.
    A start whose log-likelihood is below `floor` is first moved towards a smaller shape, since
    Newton's method descends an exponential wall only one unit of z at a time.
    """
    problem, point = _constrained(batch, quantity, level, start)
    if floor is not None and problem.shape is None:
        point = _soften(problem, point, floor)
    top = maximise(problem, point, tolerance=1e-5)
    params = problem.surface.params(problem.expand(top.point)[0])
    return np.where(top.found, params, np.nan), top.value


@np.errstate(all="ignore")
def supremum(batch: Batch, start: Array) -> tuple[Array, Array]:
    """Parameters near the top of each likelihood, and its supremum, which may be infinite.

    Where no maximum exists, the parameters have moved some way in the direction they run off.
    """
    if not batch.design.grouped:
        return _approach(batch, *_unconstrained(batch, start))
    estimates = fit_groups(batch)
    params, loglike, lost = estimates.params, estimates.loglike, np.flatnonzero(~estimates.exists)
    if len(lost):
        rest = batch.select(lost)
        problem = _unconstrained(rest, columns(start, lost))
        params[:, lost], loglike[lost] = _approach(rest, *problem)
    return params, loglike


@np.errstate(all="ignore")
def constrained_supremum(batch: Batch, quantity: Quantity, level: Array, start: Array) -> Array:
    """The supremum of each log-likelihood among the parameters whose `quantity` equals `level`."""
    return _approach(batch, *_constrained(batch, quantity, level, start))[1]


def _approach(batch: Batch, problem: _Restricted, start: Array) -> tuple[Array, Array]:
    point, loglike, rising = approach(problem, start)
    # Only the density of a failure can grow without bound.
    loglike[rising & batch.d.any(axis=0)] = np.inf
    return problem.surface.params(problem.expand(point)[0]), loglike


def _unconstrained(batch: Batch, start: Array) -> tuple[_Restricted, Array]:
    """The function to climb, and `start` in its coordinates."""
    held, surface = batch.design.shape, Surface(batch)
    problem = _Restricted(surface, len(start), None if held is None else np.array([held]))
    return problem, surface.point(start)[problem.free]


def _constrained(
    batch: Batch, quantity: Quantity, level: Array, start: Array
) -> tuple[_Restricted, Array]:
    """The same among the parameters whose `quantity` equals `level`."""
    design = batch.design
    held = None if design.shape is None else np.array([design.shape])
    reference = int(quantity.stratum[0])
    if isinstance(quantity, Shape):
        surface = Surface(batch, reference)
        problem = _Restricted(surface, len(start), np.exp(level))
        start = np.broadcast_to(start, (len(start), batch.size)).copy()
        start[design.terms + reference] = level
    else:
        # Rotate the terms so that the first coordinate is the one that the quantity fixes.
        x = quantity.x[:, 0]
        rotation = np.column_stack([x / (x @ x), null_space(x[None])])
        surface = Surface(batch, reference, rotation)
        shift = (x @ surface.constant) * surface.origin
        driver = design.terms + quantity.follows_ratio
        problem = _Restricted(surface, len(start), held, quantity.pin, level, shift, driver)
    return problem, surface.point(start)[problem.free]


def _soften(problem: _Restricted, point: Array, floor: Array) -> Array:
    value = problem(point)[0]
    factor = np.where(np.array(problem.free) <= problem.surface.terms, 0.25, 1.0)[:, None]
    trial = point
    for _ in range(40):
        poor = ~(value > floor)
        trial = trial * factor
        if not poor.any():
            break
        height = problem(trial)[0]
        better = poor & ~(height <= value)
        if not (better | poor & (value < -1e200)).any():
            break
        point, value = np.where(better, trial, point), np.where(better, height, value)
    return point

"""Running the observed experiment again, with lifetimes drawn from given parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from censreg.core.arrays import Array, Codes, patterns
from censreg.core.batch import Batch
from censreg.core.design import Design
from censreg.core.laws import WeibullLaw
from censreg.inference.pooling import pool
from censreg.plans.random_numbers import Noise
from censreg.plans.rule import Rows, Rule, check_replay

# Cells are split until none expects many more failures than this.
_FAILURES_PER_CELL = 4


@dataclass(frozen=True, eq=False)
class Observed:
    """The data, and how it came about."""

    batch: Batch
    tests: Sequence[tuple[Rule, Codes]]
    """The rule and the rows of each test. Field data has none."""
    groups: Sequence[Codes]
    """The rows of each group that the user named, or all the rows."""

    @property
    def rules(self) -> list[Rule]:
        return [rule for rule, _ in self.tests]


def merge_rows(batch: Batch, rows: Codes) -> tuple[Codes, Array, Array]:
    """The distinct rows among `rows` in time order, with their total failures and units.

    Resampling from these makes seeded results independent of how the data was laid out.
    """
    found = patterns(np.column_stack([batch.y[rows], batch.design.x[rows]]))
    assert found is not None
    codes = found[1]
    first = np.empty(len(found[0]), dtype=np.intp)
    first[codes] = rows
    return first, np.bincount(codes, batch.d[rows, 0]), np.bincount(codes, batch.w[rows, 0])


def stack_rows(design: Design, parts: Sequence[tuple[Rows, Codes]]) -> Batch:
    """One batch from several tests' rows, each with the rows of `design` that they follow."""
    if len(parts) == 1:
        return Batch(design.take(parts[0][1]), *parts[0][0])
    arrays = []
    for pieces in zip(*(rows for rows, _ in parts), strict=True):
        size = max(piece.shape[1] for piece in pieces)
        arrays.append(np.concatenate([np.broadcast_to(p, (len(p), size)) for p in pieces]))
    return Batch(design.take(np.concatenate([origin for _, origin in parts])), *arrays)


def _law(design: Design, rows: Codes, params: Array) -> WeibullLaw:
    log_scale, log_shape = design.take(rows).row_params(params)
    return WeibullLaw(log_scale, np.exp(log_shape))


class _Part(Protocol):
    def width(self, design: Design, params: Array) -> int: ...

    def replay(self, design: Design, params: Array, noise: Noise) -> tuple[Rows, Codes]: ...


@dataclass(frozen=True, eq=False)
class _Uniform:
    """A test whose units all have the covariates of one row."""

    rule: Rule
    row: Codes

    def _law(self, design: Design, params: Array) -> WeibullLaw:
        law = _law(design, self.row, params)
        return WeibullLaw(law.log_scale[0], law.shape[0])

    def width(self, design: Design, params: Array) -> int:
        return self.rule.width(self._law(design, params)) + len(self.rule.checkpoints)

    def replay(self, design: Design, params: Array, noise: Noise) -> tuple[Rows, Codes]:
        rows = self.rule.replay(self._law(design, params), noise.open())
        return rows, self.row.repeat(len(rows.y))


@dataclass(frozen=True, eq=False)
class _Mixed:
    """A test whose units differ, so that each needs a lifetime of its own."""

    rule: Rule
    units: Codes

    def width(self, design: Design, params: Array) -> int:
        return len(self.units)

    def replay(self, design: Design, params: Array, noise: Noise) -> tuple[Rows, Codes]:
        stream, count = noise.open(), len(self.units)
        y = _law(design, self.units, params).log_time(stream.draw(count))
        return self.rule.replay_units(y, stream), self.units


def _censor(y: Array, end: Array) -> Rows:
    return Rows(np.minimum(y, end), (y <= end).astype(float), np.ones((len(y), 1)))


@dataclass(frozen=True, eq=False)
class _Withdrawn:
    """The withdrawn units of field data. Each keeps its censoring time."""

    units: Codes
    end: Array

    def width(self, design: Design, params: Array) -> int:
        return len(self.units)

    def replay(self, design: Design, params: Array, noise: Noise) -> tuple[Rows, Codes]:
        y = _law(design, self.units, params).log_time(noise.open().draw(len(self.units)))
        return _censor(y, self.end), self.units


@dataclass(frozen=True, eq=False)
class _Failed:
    """The failed units of field data.

    Each draws a censoring time, no earlier than its failure, from the Kaplan-Meier estimate of
    the censoring law.
    """

    units: Codes
    times: Array
    """The log times at which the censoring law has mass, then infinity."""
    hazard: Array
    """Minus the log of its survival function just after each."""
    passed: Array
    """The same just before each failure."""

    def width(self, design: Design, params: Array) -> int:
        return len(self.units)

    def replay(self, design: Design, params: Array, noise: Noise) -> tuple[Rows, Codes]:
        stream, count = noise.open(), len(self.units)
        y = _law(design, self.units, params).log_time(stream.draw(count))
        drawn = np.searchsorted(self.hazard, self.passed[:, None] + stream.draw(count))
        return _censor(y, self.times[drawn]), self.units


@dataclass(frozen=True, eq=False)
class _Cells:
    """Crowds of like units. Only their first few lifetimes are drawn, in increasing order."""

    rows: Codes
    """The row that each cell's units follow."""
    units: Array
    """(cells, 1)."""
    ending: Array | Rule
    """Each cell's log censoring time, or the rule that stops them all together."""
    failures: int
    """About how many will fail."""

    def width(self, design: Design, params: Array) -> int:
        return len(self.rows) + 3 * self.failures

    def replay(self, design: Design, params: Array, noise: Noise) -> tuple[Rows, Codes]:
        law, stream = _law(design, self.rows, params), noise.open()
        hazard, lifetimes = np.zeros((len(self.rows), noise.size)), list[Array]()
        while True:
            working = self.units - len(lifetimes)
            wait = stream.draw(len(self.rows)) / np.maximum(working, 1)
            hazard = hazard + np.where(working > 0, wait, np.inf)
            lifetimes.append(law.log_time(hazard))
            check_replay(len(lifetimes) * len(self.rows))
            end = self.ending
            if isinstance(end, Rule):
                end = end.log_end(np.vstack(lifetimes))
            if not ((lifetimes[-1] <= end) & (working > 1)).any():
                return self._rows(design, np.array(lifetimes), np.broadcast_to(end, hazard.shape))

    def _rows(self, design: Design, lifetimes: Array, end: Array) -> tuple[Rows, Codes]:
        """A row for each cell's survivors, then rows that cells with the same covariates share."""
        failed, size = lifetimes <= end, end.shape[1]
        _, cell, replicate = np.nonzero(failed)
        first, kind = design.take(self.rows).kinds()
        # Number the failures within each kind of cell and replicate.
        bucket = kind[cell] * size + replicate
        order = np.argsort(bucket, kind="stable")
        counts = np.bincount(bucket, minlength=len(first) * size)
        number = np.empty_like(order)
        number[order] = np.arange(len(order)) - (np.cumsum(counts) - counts)[bucket[order]]
        needed = counts.reshape(-1, size).max(axis=1)
        row = (np.cumsum(needed) - needed)[kind[cell]] + number

        y, d = end[first.repeat(needed)], np.zeros((needed.sum(), size))
        y[row, replicate], d[row, replicate] = lifetimes[failed], 1.0
        survivors = self.units - failed.sum(axis=0)
        rows = Rows(np.vstack([end, y]), np.vstack([0 * end, d]), np.vstack([survivors, d]))
        return rows, np.concatenate([self.rows, self.rows[first].repeat(needed)])


@dataclass(frozen=True, eq=False)
class Pooling:
    """How many units may be pooled: into how many cells, judged by which fit."""

    params: Array
    cells: int

    def pays(self, units: float, failures: float) -> bool:
        return units > 2 * self.cells + 4 * failures

    def apply(self, batch: Batch, units: Array, rows: Codes, rule: Rule | None = None) -> _Cells:
        """Cells for the `units` of each of `rows`, which are watched until that row's time."""
        batch = batch.take(rows)
        if rule is not None:
            batch = replace(batch, y=np.full_like(batch.y, batch.y.max()))
        log_hazard = batch.residuals(self.params)[:, 0]
        chosen, totals = pool(log_hazard, batch.design.covariates, units, self.cells)
        expected = totals * -np.expm1(-np.exp(np.minimum(log_hazard[chosen], 10)))
        check_replay(expected.sum())
        # Every cell draws as many lifetimes as the busiest needs, so busy ones are split evenly.
        parts = (expected // _FAILURES_PER_CELL).astype(np.intp) + 1
        place = np.arange(parts.sum()) - (np.cumsum(parts) - parts).repeat(parts)
        totals = (totals.repeat(parts) + place) // parts.repeat(parts)
        chosen = chosen.repeat(parts)
        return _Cells(rows[chosen], totals[:, None], rule or batch.y[chosen], int(expected.sum()))


def _failed_units(batch: Batch, rows: Codes, d: Array, w: Array) -> _Failed:
    """The failed units among one group's merged rows."""
    times, code = np.unique(batch.y[rows, 0], return_inverse=True)
    leaving, lost = np.bincount(code, w), np.bincount(code, w - d)
    # Failures at a time come first, so they are not at risk of being censored then.
    at_risk = leaving.sum() - np.cumsum(leaving) + lost
    with np.errstate(divide="ignore"):
        hazard = -np.cumsum(np.log1p(-lost / np.maximum(at_risk, 1)))
    check_replay(d.sum())
    failed = np.repeat(np.arange(len(rows)), d.astype(np.intp))
    passed = np.append(0.0, hazard)[code[failed]]
    return _Failed(rows[failed], np.append(times, np.inf), hazard, passed)


def _field_parts(observed: Observed, pooling: Pooling) -> list[_Part]:
    batch = observed.batch
    groups = [merge_rows(batch, rows) for rows in observed.groups]
    parts: list[_Part] = [_failed_units(batch, *group) for group in groups if group[1].any()]
    rows, d, w = (np.concatenate(arrays) for arrays in zip(*groups, strict=True))
    rows, withdrawn = rows[w > d], (w - d)[w > d]
    if pooling.pays(withdrawn.sum(), d.sum()):
        return [*parts, pooling.apply(batch, withdrawn, rows)]
    units = rows.repeat(withdrawn.astype(np.intp))
    return [*parts, _Withdrawn(units, batch.y[units])] if len(units) else parts


def _test_part(batch: Batch, rule: Rule, rows: Codes, pooling: Pooling | None) -> _Part:
    first, kind = batch.design.take(rows).kinds()
    if len(first) == 1:
        return _Uniform(rule, rows[:1])
    if pooling and rule.closed_form and pooling.pays(rule.n, batch.d[rows].sum()):
        return pooling.apply(batch, np.bincount(kind, batch.w[rows, 0]), rows[first], rule)
    check_replay(rule.n)
    rows = rows[np.argsort(kind, kind="stable")]
    return _Mixed(rule, rows.repeat(batch.w[rows, 0].astype(np.intp)))


@dataclass(frozen=True, eq=False)
class Experiment:
    design: Design
    parts: Sequence[_Part]

    @classmethod
    def of(cls, observed: Observed, pooling: Pooling | None = None) -> "Experiment":
        """Without `pooling`, every unit keeps its own covariates. Field data needs it."""
        batch = observed.batch
        if observed.tests:
            parts = [_test_part(batch, rule, rows, pooling) for rule, rows in observed.tests]
        else:
            assert pooling is not None
            parts = _field_parts(observed, pooling)
        return cls(batch.design, parts)

    @classmethod
    def planned(cls, rules: Sequence[Rule]) -> "Experiment":
        """Tests that share a shape, and have a free rate each."""
        design = Design(np.eye(len(rules)), np.ones(len(rules)), grouped=True)
        return cls(design, [_Uniform(rule, np.array([j])) for j, rule in enumerate(rules)])

    def width(self, params: Array) -> int:
        """About how many rows a replicate has."""
        rows = sum(part.width(self.design, params) for part in self.parts)
        check_replay(rows)
        return rows

    def run(self, params: Array, noise: Noise) -> list[tuple[Rows, Codes]]:
        """Each part's rows, with the rows of the design that they follow.

        `params` has one column, or one for each replicate of `noise`.
        """
        design = self.design
        return [part.replay(design, params, noise.child(j)) for j, part in enumerate(self.parts)]

    def replay(self, params: Array, noise: Noise) -> Batch:
        return stack_rows(self.design, self.run(params, noise))

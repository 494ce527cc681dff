"""Running the observed experiment again, with lifetimes drawn from given parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from censreg.core.basis import patterns
from censreg.core.batch import Array, Batch, Codes, Design
from censreg.core.laws import WeibullLaw
from censreg.plans.fixed import FixedRemovals
from censreg.plans.noise import Noise
from censreg.plans.rule import Rows, Rule, check_replay

# Above this many units withdrawn together, drawing only their failures is the cheaper way.
_CROWD = 32


@dataclass(frozen=True, eq=False)
class Observed:
    """The data, and how it came about."""

    batch: Batch
    tests: Sequence[tuple[Rule, Codes]]
    """The rule and the rows of each test. Field data has none."""
    groups: Sequence[Codes]
    """The rows of each group that the user named, or all the rows."""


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


@dataclass(frozen=True, eq=False)
class _Field:
    """Randomly censored units.

    A withdrawn unit keeps its censoring time. A failed unit draws one, no earlier than its
    failure, from the Kaplan-Meier estimate of the censoring law.
    """

    units: Codes
    """The row of each unit: the failed ones, then the withdrawn."""
    kept: Array
    """The withdrawn units' log censoring times."""
    times: Array
    """The log times at which the censoring law has mass, then infinity."""
    hazard: Array
    """Minus the log of its survival function just after each."""
    passed: Array
    """The same just before each failure."""

    def width(self, design: Design, params: Array) -> int:
        return len(self.units)

    def replay(self, design: Design, params: Array, noise: Noise) -> tuple[Rows, Codes]:
        stream, failed = noise.open(), len(self.passed)
        y = _law(design, self.units, params).log_time(stream.draw(len(self.units)))
        censored = np.empty_like(y)
        drawn = np.searchsorted(self.hazard, self.passed[:, None] + stream.draw(failed))
        censored[:failed], censored[failed:] = self.times[drawn], self.kept[:, None]
        d = (y <= censored).astype(float)
        return Rows(np.minimum(y, censored), d, np.ones((len(y), 1))), self.units


def _field_parts(batch: Batch, rows: Codes) -> list[_Part]:
    rows, d, w = merge_rows(batch, rows)
    y, withdrawn = batch.y[rows, 0], w - d
    times, code = np.unique(y, return_inverse=True)
    leaving, lost = np.bincount(code, w), np.bincount(code, withdrawn)
    # Failures at a time come first, so they are not at risk of being censored then.
    at_risk = leaving.sum() - np.cumsum(leaving) + lost
    with np.errstate(divide="ignore"):
        hazard = -np.cumsum(np.log1p(-lost / np.maximum(at_risk, 1)))
    crowd = withdrawn > _CROWD
    check_replay(d.sum() + withdrawn[~crowd].sum())
    failed = np.repeat(np.arange(len(rows)), d.astype(np.intp))
    lone = np.repeat(np.arange(len(rows)), np.where(crowd, 0, withdrawn).astype(np.intp))
    passed = np.append(0.0, hazard)[code[failed]]
    units = rows[np.concatenate([failed, lone])]
    parts: list[_Part] = [_Field(units, y[lone], np.append(times, np.inf), hazard, passed)]
    for j in np.flatnonzero(crowd):
        count = int(withdrawn[j])
        parts.append(_Uniform(FixedRemovals(count, count, (), np.exp(y[j])), rows[j : j + 1]))
    return parts if len(units) else parts[1:]


def _test_part(batch: Batch, rule: Rule, rows: Codes) -> _Part:
    found = patterns(batch.design.x[rows])
    assert found is not None
    if len(found[0]) == 1:
        return _Uniform(rule, rows[:1])
    check_replay(rule.n)
    rows = rows[np.argsort(found[1], kind="stable")]
    return _Mixed(rule, rows.repeat(batch.w[rows, 0].astype(np.intp)))


@dataclass(frozen=True, eq=False)
class Experiment:
    design: Design
    parts: Sequence[_Part]

    @classmethod
    def of(cls, observed: Observed) -> "Experiment":
        batch = observed.batch
        if not observed.tests:
            parts = [part for rows in observed.groups for part in _field_parts(batch, rows)]
        else:
            parts = [_test_part(batch, rule, rows) for rule, rows in observed.tests]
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

    def replay(self, params: Array, noise: Noise) -> Batch:
        """`params` has one column, or one for each replicate of `noise`."""
        design = self.design
        runs = [part.replay(design, params, noise.child(j)) for j, part in enumerate(self.parts)]
        return stack_rows(design, runs)

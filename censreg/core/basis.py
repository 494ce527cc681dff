"""A well-conditioned basis for the covariates, and the check of their rank."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from censreg.core.arrays import Array, Codes, patterns
from censreg.core.design import Design
from censreg.core.errors import NotEstimableError, listing

# A column is collinear when the earlier ones leave less than this share of its variation.
_COLLINEAR = 1e-11


@dataclass(frozen=True, eq=False)
class Basis:
    """The working covariates are the user's times `matrix`."""

    matrix: Array
    constant: Array | None
    """The user's coefficients that give every row the value 1, if any do."""

    def apply(self, x: Array) -> Array:
        """Rows of the user's covariates as columns of working ones, (terms, rows)."""
        working = self.matrix.T @ x.T
        # A row that is one of the groups must come out as exactly that group's indicator.
        whole = np.rint(working)
        return np.where(abs(working - whole) < 1e-11, whole, working)


def working_design(
    x: Array, names: Sequence[str], stratum: Codes | None, shape: float | None
) -> tuple[Basis, Design]:
    """Re-express `x` as group indicators if it is saturated, else as standardised columns."""
    terms = x.shape[1]
    if terms == 1 and stratum is None and x.min() == x.max() != 0:
        basis = Basis(1 / x[:1], 1 / x[0])
        return basis, Design(np.ones((len(x), 1)), np.ones(1), True, None, shape)
    basis, working, constant = _standardise(x, names)
    found = patterns(x, most=terms)
    if found is not None:
        distinct, codes = found
        if stratum is None or len(np.unique(2 * codes + stratum)) == terms:
            matrix = basis.matrix @ np.linalg.inv(distinct @ basis.matrix)
            design = Design(np.eye(terms)[codes], np.ones(terms), True, stratum, shape)
            return Basis(_tidy(matrix), basis.constant), design
    return basis, Design(working, constant, False, stratum, shape)


def _tidy(matrix: Array) -> Array:
    """Zero the round-off of an inverse, so that a coefficient involves only its own groups."""
    return np.where(abs(matrix) < 1e-12 * abs(matrix).max(axis=1, keepdims=True), 0.0, matrix)


def _standardise(x: Array, names: Sequence[str]) -> tuple[Basis, Array, Array | None]:
    rows, terms = x.shape
    mean = x.mean(axis=0)
    centred = np.subtract(x, mean, order="F")
    gram = centred.T @ centred / rows
    spread = np.sqrt(np.diag(gram))
    flat = spread <= 1e-13 * abs(mean)
    spread = np.where(flat, 1.0, spread)
    gram = np.where(flat | flat[:, None], 0.0, gram / np.outer(spread, spread))
    constant, slot = _find_constant(gram, mean, spread, names)
    if constant is None:
        size = np.hypot(spread, mean)
        return Basis(np.diag(1 / size), None), np.divide(x, size, out=centred), None
    matrix = np.diag(1 / spread) - np.outer(constant, mean / spread)
    matrix[:, slot] = constant
    centred /= spread
    centred[:, slot] = 1.0
    return Basis(matrix, constant), centred, np.eye(terms)[slot]


def _find_constant(
    gram: Array, mean: Array, spread: Array, names: Sequence[str]
) -> tuple[Array | None, int]:
    """The combination of columns that equals 1, and the column that completes it.

    `gram` holds the columns' correlations. A column that is a combination of earlier ones plus
    a non-zero offset reveals the constant. A second such column is one too many.
    """
    terms = len(gram)
    constant, slot = None, 0
    # Sweeping the independent columns leaves each later one's regression on them.
    swept, kept = gram.copy(), np.zeros(terms, dtype=bool)
    for j in range(terms):
        pivot = swept[j, j]
        if pivot > _COLLINEAR:
            row = swept[j] / pivot
            swept -= np.outer(swept[:, j], row)
            swept[j], kept[j] = row, True
            continue
        weights = np.where(kept & (abs(swept[:, j]) > 1e-8), -swept[:, j], 0.0)
        weights[j] = 1.0
        weights /= spread
        offset = weights @ mean
        if constant is None and abs(offset) > 1e-9 * (abs(weights) @ abs(mean)):
            constant, slot = weights / offset, j
            continue
        if constant is not None and abs(offset) > 1e-9 * (abs(weights) @ abs(mean)):
            weights = weights - offset * constant
        others = [names[i] for i in np.flatnonzero(weights).tolist() if i != j]
        cause = f"is collinear with {listing(others)}" if others else "is zero in every row"
        raise NotEstimableError(
            f"The term {names[j]!r} {cause}, so its coefficient cannot be estimated. "
            "Remove it from the model."
        )
    return constant, slot

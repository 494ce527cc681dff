"""How a model's own parameters, and the covariates that users ask about, become quantities."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from censreg.core.arrays import Array, Codes, Mask
from censreg.core.basis import Basis
from censreg.core.errors import DataError, listing, plural
from censreg.core.quantities import FIRST, IDENTITY, PLAIN, Location, Quantity, Shape
from censreg.data.terms import Terms


@dataclass(frozen=True, eq=False)
class Settings:
    """Covariate values at which a question is asked."""

    x: Array
    """In the working basis, (terms, settings). Zero where `present` is false."""
    stratum: Codes
    present: Mask
    levels: list[pd.Index]
    """The outer levels of the answer's index; empty for a lone, unnamed setting."""
    paired: bool = False
    """Whether the settings alternate between a strength and a stress."""


@dataclass(frozen=True, eq=False)
class Row:
    """A row of `distribution_params`."""

    name: str
    quantity: Quantity
    held: float | None = None


def index_levels(index: pd.Index) -> list[pd.Index]:
    return [index.get_level_values(level) for level in range(index.nlevels)]


class Parameters:
    """The Weibull's own parameters. Other models override what they name differently."""

    title = "Weibull Life Test"
    legend: tuple[str, ...] = (
        "S(t) = exp(-(t / scale)^shape), and rate = scale^-shape.",
        "The coefficients are those of log(scale).",
    )
    held_name: str | None = None
    """A parameter that is held unless a prior frees it."""
    samples: tuple[str, ...] = ()
    """The names of the two samples, if the model compares two."""

    def __init__(self, terms: Terms, shape: float | None, basis: Basis) -> None:
        self.terms, self.shape, self.basis = terms, shape, basis
        self.names = list(terms.names)
        self.shape_names = ["shape"]

    @property
    def param_names(self) -> list[str]:
        shapes = self.shape_names if self.shape is None else []
        return [*self.names, *(f"log_{name}" for name in shapes)]

    def linear(self, x: Array, weight: Array, stratum: Codes, freed: bool = False) -> Quantity:
        """The model's linear predictor in the working directions `x`.

        `weight` is how much of the constant each direction contains.
        """
        return Location(x, stratum, link=IDENTITY)

    def coefficients(self) -> Quantity:
        return self.linear(self.basis.matrix.T, self._constant(), FIRST)

    def _constant(self) -> Array:
        constant = self.basis.constant
        return np.zeros(len(self.names)) if constant is None else constant

    def params(self, freed: bool = False) -> dict[str, Quantity]:
        """The quantity behind each entry of `params`."""
        x, constant = self.basis.matrix.T, self._constant()
        found = [self.linear(x[:, [j]], constant[[j]], FIRST, freed) for j in range(len(x))]
        found += [replace(row.quantity, link=IDENTITY) for row in self.shape_rows()]
        return dict(zip(self.param_names, found, strict=False))

    def params_beside_rows(self, freed: bool = False) -> dict[str, Quantity]:
        """The same, renamed where a covariate has the name of a row, as an angle `theta` would."""
        taken = {row.name for row in self.summary_rows(freed)}
        return {name + " (coef)" * (name in taken): q for name, q in self.params(freed).items()}

    def to_params(self, working: Array) -> tuple[Array, Array]:
        """`params` at one column of working parameters, and its Jacobian."""
        coefficients, terms = self.coefficients(), len(self.names)
        count = terms if self.shape is not None else len(working)
        params, jacobian = working[:count, 0].copy(), np.eye(count, len(working))
        params[:terms] = coefficients.value(working)
        jacobian[:terms] = coefficients.gradient(working).T
        return params, jacobian

    def to_weibull(self, params: Array) -> tuple[Array, Array, Array | None]:
        """The user's coefficients of log scale and the log shapes, with two derivatives.

        The Jacobian is in `params`. The second derivatives, if there are any, are those of the
        coefficients in each parameter and the last.
        """
        full = params if self.shape is None else np.append(params, np.log(self.shape))
        return full, np.eye(len(full), len(params)), None

    def from_user(self, params: Any) -> tuple[Array, Array, Array | None]:
        """`to_weibull`, as a column, of values that a user gave."""
        values, names = np.asarray(params, dtype=float), self.param_names
        if values.shape != (len(names),):
            raise ValueError(
                f"params must hold {plural(len(names), 'value')}, for {listing(names)}; got the "
                f"shape {values.shape}."
            )
        full, jacobian, curvature = self.to_weibull(values)
        return full[:, None], jacobian, curvature

    def to_working(self, params: Any) -> Array:
        full, matrix = self.from_user(params)[0].copy(), self.basis.matrix
        full[: len(matrix)] = np.linalg.solve(matrix, full[: len(matrix)])
        return full

    def stratum(self, design: Array) -> Codes:
        """Which shape each of the user's design rows has."""
        return FIRST

    def design_rows(self, exog: Any) -> tuple[Array, pd.Index]:
        """New data as the user's design rows, with its index."""
        frame = self.terms.frame(exog)
        return self.terms.build(frame), frame.index

    def at_rows(self, design: Array, levels: list[pd.Index]) -> Settings:
        present = np.asarray(~np.isnan(design).any(axis=1))
        if not present.all():
            design = np.where(present[:, None], design, 0.0)
        return Settings(self.basis.apply(design), self.stratum(design), present, levels)

    def settings(self, exog: Any) -> Settings:
        if exog is not None:
            design, index = self.design_rows(exog)
            return self.at_rows(design, index_levels(index))
        self._need_no_covariates()
        return self.at_rows(np.ones((1, 1)), [])

    def _need_no_covariates(self) -> None:
        if self.terms.variables:
            raise DataError(
                f"The answer depends on the covariates, so pass exog= with values for "
                f"{listing(self.terms.variables)}."
            )

    def shape_rows(self) -> list[Row]:
        none = np.zeros((len(self.names), 1))
        return [
            Row(name, Shape(none, FIRST + j), self.shape) for j, name in enumerate(self.shape_names)
        ]

    def rows(self, exog: Any, freed: bool = False) -> tuple[list[Row], Settings | None]:
        """The distribution's parameters. Those that need covariates are left out without them."""
        if exog is None and self.terms.variables:
            return self.shape_rows(), None
        at = self.settings(exog)
        others = [Row(name, PLAIN[name](at.x, at.stratum)) for name in ("scale", "rate")]
        return self.shape_rows() + others, at

    def papers_rows(self, rows: list[Row]) -> list[Row]:
        """The rows that the model's paper takes as its parameters."""
        return [row for row in rows if row.held is None and row.name != "scale"]

    def stress_strength(self, exog: Any) -> tuple[Quantity, Settings | None]:
        raise TypeError("Only a StressStrength model has a stress-strength probability.")

    def both_samples(self, exog: Any) -> list[Settings]:
        raise TypeError("Only a StressStrength model has two samples.")

    def extra_rows(self) -> list[Row]:
        """What summaries show after the distribution's parameters."""
        return []

    def summary_rows(self, freed: bool = False) -> list[Row]:
        return self.rows(None, freed)[0] + self.extra_rows()

    def named(self, freed: bool = False) -> dict[str, Quantity]:
        """Everything that can be given a prior."""
        rows = [r for r in self.rows(None, freed)[0] if r.held is None or r.name == self.held_name]
        return {row.name: row.quantity for row in rows} | self.params_beside_rows(freed)

"""Data and priors together, and whether the rates then have gamma laws.

Any direction of the coefficients that no prior names is flat in a b, and an unnamed shape has
the prior 1 / a.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from censreg.core.arrays import Array
from censreg.core.batch import Batch
from censreg.core.errors import listing
from censreg.core.likelihood import loglike_rows
from censreg.core.quantities import Exposure, Freed, Location, Shape
from censreg.families.weibull.groups import split_groups
from censreg.families.weibull.marginal import RatePrior, ShapeMarginal
from censreg.inference.bayes.priors import Density, LogGamma, Prior


@dataclass(frozen=True, eq=False)
class Posterior:
    batch: Batch
    priors: Sequence[Prior]

    def __post_init__(self) -> None:
        kinds = [[p for p in self.priors if self._is_shape(p, j)] for j in range(2)]
        clashes = [priors for priors in kinds if len(priors) > 1]
        if self.on_terms:
            directions = np.hstack([prior.quantity.x for prior in self.on_terms])
            if np.linalg.matrix_rank(directions / abs(directions).max(0)) < len(self.on_terms):
                clashes.append(self.on_terms)
        if clashes:
            raise ValueError(
                f"The priors on {listing(prior.name for prior in clashes[0])} overlap: one of "
                "these follows from the others and the shape. Keep one prior for each parameter."
            )

    @staticmethod
    def _is_shape(prior: Prior, stratum: int) -> bool:
        return isinstance(prior.quantity, Shape) and prior.quantity.stratum[0] == stratum

    @cached_property
    def on_terms(self) -> list[Prior]:
        """The priors on scales, rates and coefficients."""
        return [p for p in self.priors if not isinstance(p.quantity, Shape | Freed)]

    @cached_property
    def freed(self) -> Prior | None:
        """The prior on a parameter that the likelihood cannot see. It is drawn last."""
        return next((p for p in self.priors if isinstance(p.quantity, Freed)), None)

    def on_shape(self, stratum: int) -> Density:
        return next((p.density for p in self.priors if self._is_shape(p, stratum)), LogGamma())

    def log_prior(self, params: Array) -> Array:
        """The prior's log density in (a b, log a)."""
        total = np.zeros(params.shape[1])
        for prior in self.priors:
            total += prior.density(prior.quantity.value(params))
            if isinstance(prior.quantity, Location):
                total -= params[self.batch.design.terms + prior.quantity.stratum[0]]
        return total

    def log_density(self, params: Array) -> Array:
        design = self.batch.design
        loglike = loglike_rows(self.batch, params[: design.terms + design.shapes]).sum(axis=0)
        return loglike + self.log_prior(params)

    @cached_property
    def marginals(self) -> list[ShapeMarginal] | None:
        """The marginal law of each shape, if the rates can be integrated out."""
        design = self.batch.design
        if not design.grouped or self.freed is not None:
            return None
        rates = [RatePrior()] * design.terms
        for prior in self.on_terms:
            density, x = prior.density, prior.quantity.x[:, 0]
            j = int(abs(x).argmax())
            one_group = np.count_nonzero(x) == 1 and abs(abs(x[j]) - 1) < 1e-12
            if not (isinstance(prior.quantity, Exposure) and isinstance(density, LogGamma)):
                return None
            if not one_group or (density.h and density.sign * x[j] < 0):
                return None
            at = float(prior.quantity.at[0] * x[j])
            rates[j] = RatePrior(density.g * density.sign * round(x[j]), density.h, at)
        groups = split_groups(self.batch)
        return [
            ShapeMarginal(
                [groups[j] for j in members],
                [rates[j] for j in members],
                self.on_shape(stratum),
                self.on_shape(stratum).support,
            )
            for stratum, members in enumerate(design.stratum_groups)
        ]

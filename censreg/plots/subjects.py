"""What results hand to the plots."""

from collections.abc import Callable
from dataclasses import dataclass

from censreg.core.arrays import Array
from censreg.core.batch import Estimates
from censreg.inference.answer import Answerer
from censreg.specification.parameters import Parameters, Row
from censreg.specification.specification import Specification


@dataclass(frozen=True, eq=False)
class PlottedFit:
    spec: Specification
    estimates: Estimates
    answerer: Callable[[float, str | None, str], Answerer]
    """Takes alpha, the method and the side."""
    is_amle: bool


@dataclass(frozen=True, eq=False)
class PlottedDraws:
    title: str
    parameters: Parameters
    rows: list[Row]
    """What can be plotted."""
    params: Array
    """(parameters, draws)."""
    answerer: Callable[[float, str | None], Answerer]
    """Takes alpha and the method."""

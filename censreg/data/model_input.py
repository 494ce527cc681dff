"""What a model receives once its input has been read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from censreg.core.arrays import Array, Codes, Mask
from censreg.data.response import Response
from censreg.data.sources import Sources
from censreg.data.table import Table, group_codes
from censreg.data.terms import Terms


@dataclass(frozen=True, eq=False)
class ModelInput:
    table: Table
    terms: Terms
    response: str
    formula: str | None
    group_names: list[str]
    """The columns that name the tests."""
    sources: Sources | None
    """None if the reading was saved before sources were kept."""
    shape_terms: Terms | None = None
    """What builds the table's `exog_shape` from new data."""
    offset_terms: Terms | None = None
    """Its columns add up to the offset at new data. None also if the offset was an array."""


class Covariates(NamedTuple):
    """Those of the rows in use."""

    exog: Array
    exog_shape: Array | None
    offset: Array | None


def assemble(
    surv: Response,
    keep: Mask,
    covariates: Covariates,
    groups: Mapping[str, Any],
    source: Codes,
    index: pd.Index | None,
    input_rows: int,
    dropped: int,
    at_zero: int,
) -> Table:
    """The table of the kept rows, before any plan has added to it."""
    test, labels = group_codes(groups, keep)
    time, d, w = surv.time[keep], (surv.event * surv.count)[keep], (surv.count + surv.removed)[keep]
    origin = source, index, input_rows, dropped, at_zero
    exog, exog_shape, offset = covariates
    return Table(time, d, w, exog, test, labels, None, *origin, False, offset, exog_shape)

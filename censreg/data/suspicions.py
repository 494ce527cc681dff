"""Warnings about data that can be fitted, but probably not as the user meant."""

import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from censreg.core.batch import Codes
from censreg.core.errors import show, warn
from censreg.data.columns import as_number, distinct, fold, is_native
from censreg.data.status import is_worded
from censreg.data.surv import Surv

_STATUS = re.compile(r"status|state|events?|fail|failed|failures?|observed|f/s|f/c")
_SURVIVORS = re.compile(r"(?:right)?cens\w*|suspen\w*|surviv(?:ed|ors?)")
_REMOVALS = re.compile(r"remov\w*|withdraw\w*")
_COUNTS = {"count", "counts", "qty", "quantity", "freq", "frequency"}
# Words that make "failure time" or "event id" something other than a status.
_OTHER = {"time", "times", "date", "hours", "id", "rate", "mode", "cause", "age", "cycles"}


def _named(name: object, pattern: re.Pattern[str]) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    words = re.findall(r"[a-z/]+", spaced.casefold())
    return any(map(pattern.fullmatch, words)) and _OTHER.isdisjoint(words)


def _unused(frame: pd.DataFrame, used: Collection[str]) -> Iterator[tuple[Any, int]]:
    return ((name, j) for j, name in enumerate(frame.columns) if name not in used)


def warn_of_unused_status(
    frame: pd.DataFrame, rows: Codes, used: Collection[str], planned: bool
) -> None:
    """Warn if a column that the formula ignores says that some units did not fail."""
    for name, position in _unused(frame, used):
        if _named(name, _SURVIVORS) or (_named(name, _REMOVALS) and not planned):
            harmless = {0.0, "false"}
        elif _named(name, _STATUS):
            harmless = {1.0, "true", "f", "failed"}
        else:
            continue
        found = distinct(frame.iloc[rows, position])[1]
        if not all(as_number(value) in harmless or fold(value) in harmless for value in found):
            warn(
                "Every row is being taken as a failure, since the formula does not use the "
                f"column {show(name)}. If some units survived, write Surv(time, event) or "
                "Surv(time, removed=removed) on the left."
            )
            return


def warn_of_unused_count(frame: pd.DataFrame, rows: Codes, used: Collection[str]) -> None:
    """Warn if a column that the formula ignores says that rows stand for several units."""
    for name, position in _unused(frame, used):
        values = frame.iloc[rows, position] if fold(name) in _COUNTS else None
        if values is None or not is_native(values) or not values.max() > 1:
            continue
        # In a frame that was expanded to a row per unit, each count recurs that many times.
        counts, repeats = np.unique(values[values > 1], return_counts=True)
        if (repeats % counts).any():
            warn(
                "Every row is being taken as one unit, since the formula does not use the column "
                f"{show(name)}. If it counts units, write Surv(time, event, count={name})."
            )


def warn_of_inverted_event(values: Any, name: str, remedy: str) -> None:
    if (_named(name, _SURVIVORS) or _named(name, _REMOVALS)) and not is_worded(values):
        warn(
            f"The event column {name!r} is named as if it marked survivors, but 1 (or True) "
            f"means a failure. If it marks survivors, {remedy}."
        )


def warn_of_split_decimals(frame: pd.DataFrame) -> None:
    """Warn if a lone column looks like the decimals of sorted numbers whose index is the rest.

    pandas reads the line "1,52" under a one-word header as the label 1 and the value 52.
    """
    index = frame.index
    if frame.shape[1] > 1 or len(frame) < 8 or index.name is not None or not is_native(index, "i"):
        return
    values = frame.iloc[:, 0]
    if index.is_unique or not (index.is_monotonic_increasing and is_native(values, "i")):
        return
    changes = np.flatnonzero(np.diff(index))
    falls = np.diff(values) < 0
    if len(changes) and falls[changes].mean() > 0.6 and np.delete(falls, changes).mean() < 0.3:
        warn(
            f"The column {show(frame.columns[0])} starts again whenever the index goes up, as if "
            "decimal commas had split its numbers in two. If so, read the file with "
            "pd.read_csv(..., sep=';', decimal=',')."
        )


def warn_of_thousands_points(surv: Surv) -> None:
    """Warn of times such as 439, 904, 1.092, 1.105: a point that marked thousands."""
    time = surv.time[~np.isnan(surv.time)]
    if len(time) < 4 or time.min() < 1 or not 100 <= time.max() < 1000:
        return
    high = time > time.max() / 10
    small, large = time[~high], time[high]
    if (
        len(small) >= 2
        and (surv.event[surv.time >= large.min()] > 0).any()
        and large.min() >= max(100, 10 * small.max())
        and not (large % 1).any()
        and (small % 1).any()
        and np.allclose(small, small.round(3), rtol=0, atol=1e-9)
    ):
        example = small[small % 1 > 0][0]
        warn(
            f"{surv._names['time']!r} has whole numbers up to {show(large.max())} and, far below "
            f"them, values such as {example:.3f}. If that point marks thousands, read the file "
            "with pd.read_csv(..., thousands='.', decimal=',')."
        )

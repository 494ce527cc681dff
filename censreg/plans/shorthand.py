"""Removals as the literature writes them: "0*9, 20" is nine zeros, then 20."""

import re
import sys
from collections.abc import Mapping, Sequence, Set
from itertools import groupby
from typing import Any

from censreg.core import checks
from censreg.core.errors import PlanError, show

_ITEM = re.compile(r"([0-9]{1,30})(?:\s*\*\s*([0-9]{1,30}))?")


def parse_removals(removals: Any) -> tuple[int, ...]:
    """The removals from a sequence or from the shorthand."""
    if isinstance(removals, str):
        runs = _runs(removals)
        _check_length(sum(times for _, times in runs))
        return tuple(value for value, times in runs for _ in range(times))
    if isinstance(removals, Mapping | Set | bytes) or not hasattr(removals, "__len__"):
        raise PlanError(
            "removals must be a sequence of whole numbers, or shorthand such as '0*9, 20'; "
            f"got {show(removals)}."
        )
    # A range can be longer than len() can say.
    _check_length(len(removals[: sys.maxsize] if isinstance(removals, range) else removals))
    values = removals.tolist() if hasattr(removals, "tolist") else removals
    return tuple(
        value
        if type(value) is int and 0 <= value <= checks.MAX_UNITS
        else _removal(position, value)
        for position, value in enumerate(values)
    )


def _removal(position: int, value: object) -> int:
    return checks.whole_number(f"removals[{position}]", value, 0, checks.MAX_UNITS, PlanError)


def _runs(text: str) -> list[tuple[int, int]]:
    text = text.strip()
    if text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1]
    _check_length(text.count(",") + 1)
    runs: list[tuple[int, int]] = []
    for item in text.split(","):
        match = _ITEM.fullmatch(item.strip())
        if match is None or int(match[2] or 1) == 0:
            raise PlanError(
                f"Cannot read {show(item.strip())} in the removals {show(text)}. Separate whole "
                "numbers by commas, and write value*times for a run, as in '0*9, 20'."
            )
        runs.append((_removal(len(runs), int(match[1])), int(match[2] or 1)))
    return runs


def _check_length(length: int) -> None:
    if length == 0:
        raise PlanError("removals is empty: a plan needs at least one entry.")
    if length > checks.MAX_PLAN_LENGTH:
        raise PlanError(
            f"The removals have {length:,} entries, above the limit of {checks.MAX_PLAN_LENGTH:,}."
        )


def format_removals(removals: Sequence[int]) -> str:
    """The shorthand for `removals`."""
    runs = ((value, len(list(run))) for value, run in groupby(removals))
    return ", ".join(
        f"{value}*{times}" if times > 2 else ", ".join([str(value)] * times)
        for value, times in runs
    )

"""From the text of a formula to its terms, and to the columns and objects that they name."""

import builtins
import copy
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from censreg.core.errors import show
from censreg.data import frame as frames
from censreg.data.surv import Surv
from censreg.data.syntax import Usage

PROVIDED: dict[str, Any] = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
PROVIDED |= {"np": np, "Surv": Surv}
"""What a formula can use without an import."""


def parse(formula: str) -> tuple[str, list[list[str]]]:
    """The code of the response, and of each term's factors."""
    if not isinstance(formula, str):
        raise TypeError(f"formula must be a string such as 'time ~ 1'; got {show(formula)}.")
    try:
        parsed = patsy.ModelDesc.from_formula(formula)
    except patsy.PatsyError as error:
        raise ValueError(f"Cannot read the formula: {error}") from None
    if len(parsed.lhs_termlist) != 1 or len(parsed.lhs_termlist[0].factors) != 1:
        raise ValueError(
            f"The formula {formula!r} needs one response on the left of '~', such as time or "
            "Surv(time, event). Wrap arithmetic in I(), as in I(time - 5)."
        )
    if not parsed.rhs_termlist:
        raise ValueError(f"The formula {formula!r} has no terms. Write '~ 1' for one sample.")
    terms = [[factor.code for factor in term.factors] for term in parsed.rhs_termlist]
    return parsed.lhs_termlist[0].factors[0].code, terms


def resolve(
    used: Mapping[str, Usage], frame: pd.DataFrame, scope: Mapping[str, Any]
) -> tuple[dict[str, pd.Series], dict[str, Any]]:
    """Sort the names into columns and other objects. Nothing else of the caller's is kept."""
    found, others = {}, {}
    for name, usage in used.items():
        ways = usage.ways
        if name in frame.columns and ways != {"called"}:
            found[name] = frames.column(frame, name)
            continue
        spaces = (space for space in (scope, PROVIDED, vars(builtins)) if name in space)
        space = next(spaces, None)
        value: Any = None if space is None else space[name]
        if space is None and ways == {"called"}:
            raise ValueError(f"The formula calls {name!r}, which is not defined.")
        is_code = callable(value) or isinstance(value, ModuleType)
        is_column = isinstance(value, pd.Series | np.ndarray | list) and np.ndim(value) == 1
        stands_alone = usage.any("plain", "event", "removed")
        if is_code and name not in ("C", "np") and "called" not in ways:
            # A module called `time` must not stand in for a column called `Time`.
            mistaken = stands_alone or frames.near_match(frame, name) is not None
        else:
            mistaken = is_column and frames.near_match(frame, name) is not None
        if space is None or mistaken:
            frames.column(frame, name)
        if is_column and (stands_alone or (len(value) == len(frame) and type(value) is not list)):
            found[name] = frames.per_row(value, frame, name)
        else:
            others[name] = (
                copy.copy(value) if isinstance(value, np.ndarray | list | dict) else value
            )
    return found, others

"""Reading one column as numbers or as labels, whatever dtype pandas gave it."""

import datetime
import re
from collections.abc import Iterable
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from censreg.core.batch import Array, Codes, Mask
from censreg.core.errors import DataError, listing, show

_PLAIN = re.compile(r"[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf)", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[0-9]{1,3}(?:[,.'\u2019\s][0-9]{3})+(?:[.,][0-9]+)?")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]*,[0-9]+(?:e[+-]?[0-9]+)?", re.IGNORECASE)
_DATE = re.compile(r"[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{1,4}\b.*|(?:.*\s)?[0-9]+:[0-9]{2}.*")
_WITH_UNIT = re.compile(r"([$\u20ac\u00a3]?)\s*[+-]?[0-9][0-9.,]*\s*([^\s0-9.,][^0-9]*)?")
_MOMENTS = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)


def row_name(values: Any, position: int) -> str:
    """How a message names a row: by its label where there is one."""
    index = values if isinstance(values, pd.Index) else getattr(values, "index", None)
    return f"row {show(index[position] if isinstance(index, pd.Index) else position)}"


def fold(text: object) -> str:
    """Text without its case and spacing."""
    return "".join(str(text).replace("\ufeff", "").split()).casefold()


def vector(values: Any, name: str) -> Any:
    """`values` as a Series or as a one-dimensional array."""
    if isinstance(values, pd.Series):
        return values
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        return values.iloc[:, 0]
    if isinstance(values, pd.Index | pd.api.extensions.ExtensionArray | np.ma.MaskedArray):
        return pd.Series(values)
    array = np.asarray(values)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise DataError(
            f"{name!r} must be one column of values; got an array of shape {array.shape}. "
            "Combine times with their status by Surv(time, event)."
        )
    # NumPy would turn the NaN in a list of words into the word "nan".
    return np.asarray(values, dtype=object).ravel() if array.dtype.kind in "US" else array


def is_native(values: Any, kinds: str = "fiu") -> bool:
    return isinstance(values.dtype, np.dtype) and values.dtype.kind in kinds


def distinct(values: Any) -> tuple[Codes, list[Any]]:
    """Each row's code, and the distinct values as Python objects. Blanks get the code -1."""
    codes, uniques = pd.factorize(values)
    found = pd.Series(uniques).astype(object).tolist()
    found = [value.item() if isinstance(value, np.number | np.bool_) else value for value in found]
    blank = [(isinstance(v, str) and not v.strip()) or v != v for v in found]
    if any(blank):
        renumber = np.append(np.where(blank, -1, np.cumsum(np.logical_not(blank)) - 1), -1)
        return renumber[codes], [v for v, gone in zip(found, blank, strict=True) if not gone]
    return codes, found


def blanks(values: Any) -> Mask:
    """Where a column is missing, or holds nothing but white space."""
    if is_native(values, "fiubmM"):
        return np.asarray(pd.isna(np.asarray(values)))
    return distinct(values)[0] < 0


def as_number(value: object) -> float | None:
    """A cell as a number, if it plainly is one."""
    if isinstance(value, str):
        text = value.strip().replace("\u2212", "-")
        return float(text) if _PLAIN.fullmatch(text) else None
    if isinstance(value, Number) and not isinstance(value, bool | complex):
        return float(value)  # type: ignore[arg-type]
    return None


def numbers(values: Any, name: str) -> Array:
    """A column as a new array of floats, with NaN for blanks."""
    if is_native(values):
        return np.array(values, dtype=float)
    if values.dtype.kind in "fiu":
        return np.array(values.to_numpy(dtype=float, na_value=np.nan))
    codes, found = distinct(values)
    parsed = [as_number(value) for value in found]
    for code, number in enumerate(parsed):
        if number is None:
            where = row_name(values, int(np.argmax(codes == code)))
            raise DataError(f"{name!r} is {show(found[code])} in {where}, {diagnose(found[code])}")
    return np.array([*parsed, np.nan], dtype=float)[codes]


def diagnose(value: object) -> str:
    """Why a cell is not a number, and what to do about it."""
    text = value.strip() if isinstance(value, str) else ""
    if isinstance(value, bool):
        return "a boolean where a number is needed. A status belongs in Surv(time, event)."
    if isinstance(value, (*_MOMENTS, pd.Period)) or _DATE.fullmatch(text):
        return (
            "a date or a timedelta, whose unit would be a guess. Convert it to a number first, "
            "as in (end - start) / pd.Timedelta(hours=1)."
        )
    comma, grouped = _DECIMAL_COMMA.fullmatch(text), _GROUPED.fullmatch(text)
    if comma and grouped:
        return (
            "which has a decimal comma or a thousands separator. Read the file with "
            "pd.read_csv(..., decimal=',') or with thousands=',', whichever is meant."
        )
    if comma:
        return "which has a decimal comma. Read the file with pd.read_csv(..., decimal=',')."
    if grouped:
        mark = next(c for c in text if c not in "+-0123456789")
        return (
            "which has a thousands separator. Read the file with "
            f"pd.read_csv(..., thousands={mark!r})."
        )
    if _WITH_UNIT.fullmatch(text):
        return (
            "a number with a unit or another mark attached. Bring every row to one unit, and "
            "keep only the number."
        )
    return (
        "which is not a number. Correct or remove the row; if it stands for a missing value, "
        "read the file with pd.read_csv(..., na_values=[...])."
    )


def check_labels(labels: Iterable[Any], name: str) -> None:
    """Refuse labels that are probably one label typed in two ways."""
    seen: dict[str, Any] = {}
    for label in labels:
        other = seen.setdefault(fold(label), label)
        if other is not label and other != label:
            raise DataError(
                f"{name!r} has the labels {show(other)} and {show(label)}, which differ only in "
                "case or spacing. If they are the same, unify them, as with "
                ".astype(str).str.strip().str.lower(); if not, rename one."
            )


def ordered(labels: list[Any]) -> list[int]:
    """The positions that sort labels, which may be of mixed types."""
    try:
        return sorted(range(len(labels)), key=labels.__getitem__)
    except TypeError:
        return sorted(range(len(labels)), key=lambda j: str(labels[j]))


def covariate(values: pd.Series, name: str, as_factor: bool, had_blanks: bool = False) -> pd.Series:
    """A copy of a column without blanks, in a plain NumPy dtype or as a categorical.

    `as_factor` says that the formula only uses it as labels, so that it may hold anything.
    """
    if is_native(values, "fiubmM") or isinstance(values.dtype, pd.DatetimeTZDtype):
        kind = values.dtype.kind
        # pandas turns a column of whole numbers into floats to hold a blank.
        whole = kind == "f" and had_blanks and as_factor and not (values % 1).any()
        dtype = np.int64 if whole or kind in "iu" else float if kind == "f" else values.dtype
        return pd.Series(values.array, dtype=dtype, copy=True)
    if isinstance(values.dtype, pd.CategoricalDtype):
        used = values.cat.remove_unused_categories().cat
        levels = pd.Series(used.categories).astype(object).tolist()
        check_labels(levels, name)
        return pd.Series(pd.Categorical.from_codes(used.codes.to_numpy(copy=True), levels))
    if values.dtype.kind in "fiu":
        plain = values.to_numpy(dtype=float if values.dtype.kind == "f" else np.int64)
        return pd.Series(plain, copy=True)
    codes, found = distinct(values)
    if not any(isinstance(value, str) for value in found):
        plain_values = [float(v) if type(v).__name__ == "Decimal" else v for v in found]
        return pd.Series(pd.Series(plain_values, dtype=None if found else float).array.take(codes))
    if not as_factor:
        _refuse_text_numbers(values, name, codes, found)
    check_labels(found, name)
    return pd.Series(np.array(found, dtype=object)[codes], dtype=object)


def _refuse_text_numbers(values: pd.Series, name: str, codes: Codes, found: list[Any]) -> None:
    plain = np.array([as_number(value) is not None for value in found])
    marked = [_WITH_UNIT.fullmatch(str(value).strip()) for value in found]
    units = {fold(match[2]) for match in marked if match and match[2]}
    # "170 C" and "190 C" are numbers; "1A" and "2B" are labels.
    dressed = [
        bool((match and len(units) <= 1) or _GROUPED.fullmatch(str(value).strip()))
        for value, match in zip(found, marked, strict=True)
    ]
    if (plain | dressed)[codes].mean() <= 0.5:
        return
    if plain.all():
        cause = (
            f"holds numbers as text ({listing(found, 3)}), which the formula would turn into a "
            "factor. Convert it with pd.to_numeric."
        )
    else:
        code = int(np.argmin(plain))
        where = row_name(values, int(np.argmax(codes == code)))
        cause = f"holds numbers as text: it is {show(found[code])} in {where}, "
        cause += diagnose(found[code])
    raise DataError(f"The covariate {name!r} {cause} If a factor is meant, write C({name}).")

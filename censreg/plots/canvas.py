"""Axes, colours and labels that the plots share."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import ticker

GREY = "0.35"


def axes(ax: Any) -> Any:
    return plt.subplots(figsize=(7, 4.8), layout="constrained")[1] if ax is None else ax


def plain(text: object) -> str:
    """Text that matplotlib will show as it is."""
    escaped = str(text).replace("$", r"\$")
    # A legend leaves out labels that start with an underscore.
    return " " + escaped if escaped.startswith("_") else escaped


def colour(position: int) -> str:
    return f"C{position % 10}"


def marker(position: int) -> str:
    return "os^Dv<>phP*X"[position % 12]


def finish(ax: Any, title: str, xlabel: str, ylabel: str, /, **legend: Any) -> Any:
    ax.set(title=plain(title), xlabel=plain(xlabel), ylabel=plain(ylabel))
    ax.grid(True, which="major", color="0.88", linewidth=0.7)
    ax.set_axisbelow(True)
    entries = len(ax.get_legend_handles_labels()[1])
    if entries > 4:
        legend |= {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0}
    if entries:
        ax.legend(fontsize="small", **legend)
    return ax


def log_axis(axis: Any, low: float, high: float) -> None:
    """Plain numbers on a logarithmic axis, at a density that suits its range."""
    decades = np.log10(high / low)
    if decades < 0.8:
        axis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 3 else (1,)))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def panels(ax: Any, count: int, columns: int, size: tuple[float, float]) -> Sequence[Any]:
    """`count` Axes: the user's, or those of a new figure."""
    if ax is not None:
        given = np.atleast_1d(ax).ravel().tolist()
        if len(given) != count:
            raise ValueError(f"ax must hold {count} Axes, one for each name; got {len(given)}.")
        return given
    if count == 1:
        return [axes(None)]
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = plt.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, j + 1) for j in range(count)]

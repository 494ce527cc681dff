"""Plots. matplotlib is imported on first use."""

from importlib import import_module
from typing import Any


def module(name: str) -> Any:
    """One of this package's modules, or an error that says what to install."""
    try:
        import_module("matplotlib.pyplot")
    except ImportError:
        raise ImportError("Plots need matplotlib. Install censreg[plot].") from None
    return import_module(f"{__name__}.{name}")

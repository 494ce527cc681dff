"""Upgrading the states that earlier formats saved."""

from typing import Any

import numpy as np

FORMAT = 2


def upgrade(state: dict[str, Any], saved_format: int) -> dict[str, Any]:
    if saved_format < 2 and state["kind"] != "value":
        _model_to_format_2(state if state["kind"] == "model" else state["model"])
    return state


def _model_to_format_2(model: dict[str, Any]) -> None:
    # Format 1 did not record how the data was read, so its summaries do not say.
    model["sources"] = None
    model |= {"shape_terms": None, "offset_terms": None}
    added = "offset", "exog_shape", "lower", "upper", "entry", "cutoff", "other_failures"
    model["table"] |= dict.fromkeys(added)
    # The only shapes that could differ were those of a strength and a stress, in that order.
    two_shapes = model["options"].get("common_shape") is False
    model["shape_basis"] = {"matrix": np.eye(2), "constant": np.ones(2)} if two_shapes else None
    if model["facts"] is not None:
        model["facts"] |= {"plan_origin": None, "plan_withdrew": None}

"""The linear stability of a model's uniform states."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from ._model import Model


def dispersion(model: Model, plot: str | os.PathLike[str] | None = None) -> dict[str, Any]:
    """The uniform steady states of `model` and how fast ripples grow on them, as `idcos dispersion --json` gives them.

    Each state's `curve` is an array with a wavenumber and its rate of growth in each row.
    `plot` names a PNG file to draw.
    """
    if not isinstance(model, Model):
        raise TypeError(f"expected an idcos.Model, not a {type(model).__name__}")
    study: dict[str, Any] = json.loads(model._native.dispersion(None if plot is None else Path(plot)))
    for state in study["states"]:
        state["curve"] = np.array(state["curve"])
    return study

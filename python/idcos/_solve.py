"""A whole run."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._datasets import dataset
from ._model import Backend, Model, Precision
from ._progress import advance, progress_bar
from ._simulation import PATIENCE, Simulation

if TYPE_CHECKING:
    import xarray as xr


def solve(
    model: Model,
    backend: Backend = "auto",
    precision: Precision = "f64",
    threads: int | None = None,
    progress: bool | None = None,
) -> "xr.Dataset":
    """Runs `model` to its end, with the same results as `idcos run`.

    Each species has the axes (t, z, y, x), as far as the grid has them. The times are the model's output times and
    its end, and the attributes hold the summary. Any columns of `statistics.csv` lie along the axis `sample`.
    Refused input raises a `ValueError`, and a failed run a `RunError`.
    """
    run = Simulation(model, backend, precision, threads)
    with progress_bar(model.end, progress, "t = {n:.4g},") as bar:
        return record(model, run, lambda gain: advance(bar, gain))


def record(model: Model, run: Simulation, report: Callable[[float], object]) -> "xr.Dataset":
    """Takes a fresh `run` through the output times. `report` hears of the time gained."""
    times = sorted({*model._native.output_times(), model.end})
    if math.isinf(model.end):
        return record_until_steady(model, run, times, report)
    fields = {name: np.empty((len(times), *model.shape), run._dtype) for name in model.species}
    table, output_times = [], set(model._native.output_times())
    for frame, time in enumerate(times):
        for gain in run._stretches(time, PATIENCE):
            report(gain)
        for name, values in fields.items():
            values[frame] = run[name]
        table += [row_of(run)] if time in output_times else []
    return dataset(model, times, fields, run.summary, table)


def row_of(run: Simulation) -> dict[str, float]:
    """What `statistics.csv` would get now."""
    return {"t": run.time} | dict(run._native.statistics())


def record_until_steady(
    model: Model, run: Simulation, times: list[float], report: Callable[[float], object]
) -> "xr.Dataset":
    """It is not known beforehand how many of the `times` will be reached."""
    frames: dict[float, list[NDArray[Any]]] = {}
    rows = {}
    for time in times:
        for gain in run._stretches(time, PATIENCE):
            report(gain)
        frames[run.time], rows[run.time] = [run[name] for name in model.species], row_of(run)
        if run.residual is not None:
            break
    fields = dict(zip(model.species, map(np.stack, zip(*frames.values(), strict=True)), strict=True))
    return dataset(model, list(frames), fields, run.summary, list(rows.values()))

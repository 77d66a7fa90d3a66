"""A model run for every combination of some settings."""

import itertools
import threading
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from ._datasets import setting_axes, setting_results
from ._errors import warn
from ._model import Backend, Model, Precision
from ._progress import progress_bar
from ._simulation import Simulation, silence_display_probe
from ._solve import record

if TYPE_CHECKING:
    import xarray as xr


def sweep(
    model: Model,
    vary: Mapping[str, Iterable[Any]],
    backend: Backend = "auto",
    precision: Precision = "f64",
    threads: int | None = None,
    progress: bool | None = None,
) -> "xr.Dataset":
    """Runs `model` for every combination of the values of some dotted keys, as in `{"parameters.F": [0.02, 0.03]}`.

    Each key is an axis of the result, before those of `solve`. A parameter's has the parameter's name. The runs share
    `threads` cores. One that fails gives a warning, and NaN with a `status` and a `message`. Runs to a steady state
    give only that, at t = inf.
    """
    lists = {key: [] if isinstance(values, str) else list(values) for key, values in vary.items()}
    if not lists or not all(lists.values()):
        raise ValueError("a sweep needs at least one key, and a list of values for each")
    settings = [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]
    silence_display_probe()
    workers, backend, threads = first_of(model, settings)._crew(backend, precision, threads or None, len(settings))
    is_stopped = threading.Event()

    def go_on(_: float) -> None:
        if is_stopped.is_set():
            raise CancelledError

    def run(changes: Mapping[str, Any]) -> "xr.Dataset | Exception":
        try:
            own = model.replace(changes)
            data = record(own, Simulation(own, backend, precision, threads), go_on)
            # Runs come to rest at different times.
            return data.isel(t=[-1]).assign_coords(t=[own.end]) if np.isinf(own.end) else data
        except (ValueError, RuntimeError) as error:
            return error

    with ThreadPoolExecutor(workers) as pool, progress_bar(len(settings), progress, "{n} of {total},") as bar:
        try:
            futures = [pool.submit(run, changes) for changes in settings]
            for _ in as_completed(futures):
                bar.update()
        finally:
            is_stopped.set()
            pool.shutdown(cancel_futures=True)
    outcomes = [future.result() for future in futures]
    errors = [(changes, own) for changes, own in zip(settings, outcomes, strict=True) if isinstance(own, Exception)]
    if len(errors) == len(outcomes):
        raise errors[0][1]
    for changes, error in errors:
        warn(f"the run with {changes} failed: {error}")
    return joined(model, lists, outcomes)


def first_of(model: Model, settings: Sequence[Mapping[str, Any]]) -> Model:
    """That of the first run which is not refused."""
    for changes in settings:
        with suppress(ValueError):
            return model.replace(changes)
    return model


def joined(
    model: Model, lists: Mapping[str, Sequence[Any]], outcomes: Sequence["xr.Dataset | Exception"]
) -> "xr.Dataset":
    """Runs whose times or points differ get all of them, with NaN where they have none."""
    import xarray as xr

    blank = next(own for own in outcomes if isinstance(own, xr.Dataset)) * np.nan
    runs = xr.align(*[own if isinstance(own, xr.Dataset) else blank for own in outcomes], join="outer", copy=False)
    axes, fields = setting_axes(model, lists, map(str, runs[0].variables)), {}
    for name, first in runs[0].data_vars.items():
        each = [own[name].values if name in own else first.values * np.nan for own in runs]
        values = np.stack(each).reshape(*map(len, axes.values()), *first.shape)
        fields[str(name)] = xr.Variable([*axes, *first.dims], values)
    rows = [
        own.attrs | {"message": own.attrs["warnings"]}
        if isinstance(own, xr.Dataset)
        else {"status": "failed", "message": str(own)}
        for own in outcomes
    ]
    return xr.Dataset(setting_results(model, axes, rows) | fields, {**axes, **runs[0].coords})

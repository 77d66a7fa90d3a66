"""A model under way."""

import json
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from time import perf_counter
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import warn
from ._model import Backend, Model, Precision
from ._progress import advance, progress_bar
from ._tables import Array, as_field

# Python gets its turn, for signals and progress, after the first step that ends this many seconds on.
PATIENCE = 0.02


def silence_display_probe() -> None:
    """Mesa looks for a display, and on a server prints errors about finding none."""
    if sys.platform == "linux" and "XDG_RUNTIME_DIR" not in os.environ:
        os.environ.setdefault("NODEVICE_SELECT", "1")


class Simulation:
    """A model's fields at some time, which you can advance, read and set.

    `run["u"]` is a copy of a field, and `run["u"] = values` replaces it. `backend`, `precision` and `threads` are as
    on the command line. The GIL is released while it works. After Ctrl-C or a `RunError` it holds the last good step.
    """

    def __init__(
        self, model: Model, backend: Backend = "auto", precision: Precision = "f64", threads: int | None = None
    ) -> None:
        self._open(model, backend, precision, threads, None)

    @classmethod
    def load_checkpoint(
        cls,
        model: Model,
        path: str | os.PathLike[str],
        backend: Backend = "auto",
        precision: Precision = "f64",
        threads: int | None = None,
    ) -> Self:
        """Goes on from a checkpoint of `model`. Parameters that had been set keep those values."""
        run = cls.__new__(cls)
        run._open(model, backend, precision, threads, Path(path))
        return run

    @property
    def time(self) -> float:
        """The time that the fields are at."""
        return self._native.time()

    @property
    def residual(self) -> float | None:
        """Once a model with `end = "steady"` has reached that, the largest rate that is left in any species."""
        return self._native.residual()

    @property
    def coordinates(self) -> dict[str, Array]:
        """The points along each axis, x first."""
        return self._model.coordinates

    @property
    def summary(self) -> dict[str, Any]:
        """The work so far, the hardware, the warnings and any errors, with the keys of `summary.json`."""
        summary: dict[str, Any] = json.loads(self._native.summary())
        return summary | {"seconds": self._seconds}

    def step(self) -> None:
        """Takes one step towards the model's end."""
        self._timed(self._native.step)

    def advance_to(
        self, time: float, observer: Callable[[Self], object] | None = None, progress: bool | None = None
    ) -> None:
        """Steps to exactly `time`, which lies between now and the model's end, or until the steady state it asks for.

        `observer` is called with the simulation after each step, and stops it by returning a true value.
        `progress` turns the bar on or off. By default it shows in a terminal and in a notebook.
        """
        with progress_bar(max(time - self.time, 0), progress) as bar:
            for gain in self._stretches(time, 0 if observer else PATIENCE):
                advance(bar, gain)
                if observer and observer(self):
                    break

    def set_parameter(self, name: str, value: float) -> None:
        """Gives one of the model's `parameters` a new value from now on. Those that are defined by it follow."""
        self._timed(lambda: self._native.set_parameter(name, value))

    def save_checkpoint(self, path: str | os.PathLike[str]) -> None:
        """Writes a file from which `load_checkpoint` goes on with the same bits."""
        self._native.save_checkpoint(Path(path))

    def __getitem__(self, species: str) -> NDArray[np.floating[Any]]:
        return self._native.field(species).astype(self._dtype, copy=False)

    def __setitem__(self, species: str, values: ArrayLike) -> None:
        field = as_field(values, species)
        field = np.full(self._model.shape, field) if field.ndim == 0 else field
        self._timed(lambda: self._native.set_field(species, field))
        self._model._compare_points(species, values)

    def __iter__(self) -> Iterator[str]:
        return iter(self._model.species)

    def __repr__(self) -> str:
        return f"<idcos.Simulation of {', '.join(self)} on {self._model.shape} points, at t = {self.time:g}>"

    def _open(self, model: Model, backend: str, precision: str, threads: int | None, checkpoint: Path | None) -> None:
        if not isinstance(model, Model):
            raise TypeError(f"expected an idcos.Model, not a {type(model).__name__}")
        if threads is not None and threads < 0:
            raise ValueError("a run needs at least one thread")
        silence_display_probe()
        started = perf_counter()
        self._native = _native.Simulation(model._native, backend, precision, threads, checkpoint)
        self._model, self._dtype = model, np.float32 if precision == "f32" else np.float64
        self._seconds, self._warnings_given = perf_counter() - started, 0
        self._warn()

    def _stretches(self, time: float, seconds: float) -> Iterator[float]:
        """Advances to `time`, and gives the time gained after about every so many `seconds`."""
        while True:
            before = self.time
            self._timed(lambda: self._native.advance_for(time, seconds))
            if self.time > before:
                yield self.time - before
            if self.time >= time or self.residual is not None:
                return

    def _timed(self, work: Callable[[], object]) -> None:
        started = perf_counter()
        try:
            work()
        finally:
            self._seconds += perf_counter() - started
        self._warn()

    def _warn(self) -> None:
        for message in self._native.warnings()[self._warnings_given :]:
            self._warnings_given += 1
            warn(message)

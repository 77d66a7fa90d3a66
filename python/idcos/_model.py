"""A model: equations, grid, method and outputs."""

import math
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

import tomli_w

from . import _native
from ._errors import warn
from ._tables import AXES, Array, assign, files_among, points_of, to_toml

Backend = Literal["auto", "gpu", "cpu", "reference"]
Precision = Literal["f64", "f32"]


class Model:
    """The tables of a model file, read and checked. A model never changes, and can be pickled.

    An array may stand wherever a file may: for a species' `initial`, in `fields`, and for a table's `x` and `y`.
    It is copied, and its axes are (z, y, x). A key whose value is None is left out.
    Refused input raises a `ValueError`.
    """

    def __init__(self, tables: Mapping[str, Any]) -> None:
        if not isinstance(tables, Mapping):
            raise TypeError("a Model takes a dictionary: for a file use Model.from_file, and for text Model.from_toml")
        self._read_tables(tables, Path.cwd(), {})

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """Reads a model file."""
        model = cls.__new__(cls)
        model._folder, model._arrays = Path(path).absolute().parent, {}
        model._native = _native.Model.from_file(Path(path), model._folder)
        return model

    @classmethod
    def from_toml(cls, text: str) -> Self:
        """Reads the text of a model file. Paths in it are relative to the current folder."""
        model = cls.__new__(cls)
        model.__setstate__((text, Path.cwd(), {}))
        return model

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with other values for some dotted keys, as in `{"parameters.k": 3, "grid.cells": [512, 512]}`."""
        tables, model = tomllib.loads(self._native.text()), type(self).__new__(type(self))
        for key, value in changes.items():
            table, _, name = key.partition(".")
            if table == "parameters" and name and name not in tables.get(table, {}):
                raise ValueError(f"the model has no parameter `{name}`")
            assign(tables, key, value)
        model._read_tables(tables, self._folder, dict(self._arrays))
        return model

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the species."""
        return tuple(self._native.species())

    @property
    def end(self) -> float:
        """The time at which a run ends. It is infinite for one that ends once it is steady."""
        return self._native.end()

    @property
    def coordinates(self) -> dict[str, Array]:
        """The points along each axis, x first."""
        return dict(zip(AXES, self._native.coordinates(), strict=False))

    @property
    def shape(self) -> tuple[int, ...]:
        """That of a field: (nx,), (ny, nx) or (nz, ny, nx). An axis between walls has a point on each."""
        return tuple(len(points) for points in reversed(self._native.coordinates()))

    def __repr__(self) -> str:
        return f"<idcos.Model of {', '.join(self.species)} on {self.shape} points, to t = {self.end:g}>"

    def __getstate__(self) -> tuple[str, Path, dict[str, Array]]:
        return self._native.text(), self._folder, self._arrays

    def __setstate__(self, state: tuple[str, Path, dict[str, Array]]) -> None:
        text, self._folder, self._arrays = state
        self._native = _native.Model(text, self._folder, self._arrays)

    def _read_tables(self, tables: Mapping[str, Any], folder: Path, arrays: dict[str, Array]) -> None:
        text = tomli_w.dumps(to_toml(tables, (), arrays))
        self.__setstate__((text, folder, {name: array for name, array in arrays.items() if name in text}))
        for name, values in files_among(tables):
            self._compare_points(name, values)

    def _compare_points(self, name: str, values: object) -> None:
        """Warns of a DataArray whose coordinates lie nearer to other points of the grid than to its own."""
        for axis, given in points_of(values).items():
            own = self.coordinates.get(axis, given)
            if len(own) == len(given) > 1 and abs(given - own).max() > 0.51 * (own[1] - own[0]):
                warn(
                    f"`{name}` has {axis} from {given[0]:g} to {given[-1]:g}, but its values are put on the grid's "
                    f"points, from {own[0]:g} to {own[-1]:g}: use `interp(model.coordinates)` if they lie elsewhere"
                )

    def _crew(self, backend: str, precision: str, threads: int | None, runs: int) -> tuple[int, Backend, int | None]:
        """How many of so many `runs` go on at once, and how. It refuses results that would not fit in memory."""
        if threads is not None and threads < 0:
            raise ValueError("a run needs at least one thread")
        times = 1 if math.isinf(self.end) else len({*self._native.output_times(), self.end})
        each = times * len(self.species) * math.prod(self.shape) * (4 if precision == "f32" else 8)
        # They are copied when they are joined.
        return self._native.crew((backend, precision, threads), runs, 2 * runs * each)

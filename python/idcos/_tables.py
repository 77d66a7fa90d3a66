"""Python values as the tables of a model file."""

import numbers
import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import xarray as xr

Array = NDArray[np.float64]
Key = tuple[str, ...]

AXES = ("x", "y", "z")
# Setting one key of such a group drops the others, as `--set` does.
ALTERNATIVES = {"time": ("steps", "step", "tolerance"), "output": ("every", "times")}


def points_of(values: object) -> dict[str, Array]:
    """The coordinates that a DataArray has along its own axes, each rising."""
    coordinates, labels = getattr(values, "coords", {}), getattr(values, "dims", ())
    given = {axis: np.asarray(coordinates[axis]) for axis in AXES if axis in labels and axis in coordinates}
    return {axis: np.sort(own).astype(np.float64) for axis, own in given.items() if own.dtype.kind in "iuf"}


def files_among(value: object, key: Key = ()) -> Iterator[tuple[str, object]]:
    """What stands in the place of a file in some tables, with its dotted key."""
    if isinstance(value, Mapping):
        for own, item in value.items():
            yield from files_among(item, (*key, own))
    elif may_be_file(key) and key[0] != "tables":
        yield ".".join(key), value


def as_field(values: ArrayLike, name: str) -> Array:
    """A copy in f64, with NaN for what is masked. Labelled axes are put in the order (z, y, x), and rising."""
    labels = getattr(values, "dims", ())
    if labels and set(labels) <= set(AXES):
        if given := list(points_of(values)):
            values = cast("xr.DataArray", values).sortby(given)
        values = np.transpose(np.asarray(values), [labels.index(axis) for axis in reversed(AXES) if axis in labels])
    array: Any = np.ma.asarray(values)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"`{name}` must hold real numbers, not {array.dtype}")
    return np.array(array.astype(np.float64).filled(np.nan), np.float64, order="C")


def may_be_file(key: Key) -> bool:
    """Whether a model file may name an array at `key`."""
    match key:
        case ("fields", _) | ("fields", _, "file") | ("species", _, "initial") | ("species", _, "initial", "file"):
            return True
        case ("tables", _, "x" | "y"):
            return True
    return False


def to_toml(value: object, key: Key, arrays: dict[str, Array]) -> Any:
    """`value` in the types of TOML. Each array that stands for a file gets a file's name, and joins `arrays`."""
    name = ".".join(key)
    match value:
        case Mapping():
            if not all(isinstance(own, str) for own in value):
                raise ValueError(f"the keys of `{name or 'the model'}` must be strings")
            return {own: to_toml(item, (*key, own), arrays) for own, item in value.items() if item is not None}
        case str() | os.PathLike():
            return str(os.fspath(value))
        case bool() | np.bool_():
            return bool(value)
        case numbers.Integral():
            return int(value)
        case numbers.Real():
            return float(value)
    if not (hasattr(value, "__array__") or isinstance(value, list | tuple | range)):
        raise ValueError(f"`{name}` cannot be a {type(value).__name__}: give a number, a formula as text, or an array")
    items: Any = np.asarray(value).tolist() if hasattr(value, "__array__") and not may_be_file(key) else value
    if may_be_file(key):
        array = as_field(np.ma.asarray(items) if key[0] == "tables" else items, name)
        if array.ndim == 0:
            return float(array)
        arrays[f"{name}.npy"] = array
        return f"{name}.npy"
    if isinstance(items, list | tuple | range):
        return [to_toml(item, key, arrays) for item in items]
    return to_toml(items, key, arrays)


def assign(tables: dict[str, Any], key: str, value: object) -> None:
    """Sets a dotted `key`."""
    *path, last = key.split(".")
    for part in path:
        if not isinstance(tables.get(part), dict):
            tables[part] = {}
        tables = tables[part]
    group = ALTERNATIVES.get(".".join(path), ())
    for other in group if last in group else ():
        tables.pop(other, None)
    tables[last] = value

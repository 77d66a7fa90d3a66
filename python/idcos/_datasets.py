"""Fields and summaries as xarray objects."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ._model import Model

if TYPE_CHECKING:
    import xarray as xr

# The rows of `statistics.csv`.
Table = Sequence[Mapping[str, float]]

# They describe the PNG frames.
LEFT_OUT = ("colormap", "frame_times", "frame_ranges")
# What a sweep gives for each run, and for one that does not say.
RESULTS = {"status": "", "message": "", "steps": np.nan, "rejected": np.nan, "node_solves": np.nan, "seconds": np.nan}


def attributes(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A summary as numbers and strings, which a netCDF file can hold."""
    flat = {key: value for key, value in summary.items() if key not in LEFT_OUT and value is not None}
    for species, norms in flat.pop("errors", {}).items():
        flat |= {f"{species}_error_{norm}": value for norm, value in norms.items()}
    return flat | {"warnings": "\n".join(flat["warnings"])}


def apart_from_species(model: Model, name: str) -> str:
    """A species keeps its name, and whatever else would have it gains an underscore."""
    while name in model.species:
        name += "_"
    return name


def dataset(
    model: Model, times: Sequence[float], fields: Mapping[str, Any], summary: Mapping[str, Any], table: Table
) -> "xr.Dataset":
    """Each of the `fields` has time as its first axis. The rows of the `table` have an axis of their own."""
    # It takes longer to import than a small run, which the command should not pay.
    import xarray as xr

    coordinates = {"t": list(times)} | dict(reversed(model.coordinates.items()))
    variables = {name: xr.Variable(list(coordinates), values) for name, values in fields.items()}
    if table and table[0].keys() > {"t"}:
        axis = apart_from_species(model, "sample")
        columns = {name: [row[name] for row in table] for name in table[0]}
        coordinates[axis] = columns.pop("t")
        variables |= {apart_from_species(model, name): xr.Variable(axis, own) for name, own in columns.items()}
    return xr.Dataset(variables, coordinates, attributes(summary))


def setting_axes(model: Model, lists: Mapping[str, Sequence[Any]], others: Iterable[str] = ()) -> dict[str, list[Any]]:
    """The axes of a sweep. Values that are not all numbers are labelled by their text. `others` are names in use."""
    taken, axes = {*RESULTS, *model.species, "t", "x", "y", "z", *others}, {}
    for key, values in lists.items():
        name = key.removeprefix("parameters.")
        are_numbers = all(isinstance(own, int | float | np.number) for own in values)
        axes[key if name in taken or name != key and name in lists else name] = [
            own if are_numbers else str(own) for own in values
        ]
    return axes


def setting_results(
    model: Model, axes: Mapping[str, Sequence[Any]], rows: Sequence[Mapping[str, Any]]
) -> dict[str, Any]:
    """How each run went, as variables along those `axes`."""
    shape = [len(values) for values in axes.values()]
    columns = {key: np.reshape([row.get(key, blank) for row in rows], shape) for key, blank in RESULTS.items()}
    return {apart_from_species(model, key): (list(axes), column) for key, column in columns.items()}

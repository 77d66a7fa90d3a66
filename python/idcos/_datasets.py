"""Fields and summaries as xarray objects."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ._model import Model

if TYPE_CHECKING:
    import xarray as xr

# They describe the PNG frames.
LEFT_OUT = ("colormap", "frame_times", "frame_ranges")


def attributes(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A summary as numbers and strings, which a netCDF file can hold."""
    flat = {key: value for key, value in summary.items() if key not in LEFT_OUT and value is not None}
    for species, norms in flat.pop("errors", {}).items():
        flat |= {f"{species}_error_{norm}": value for norm, value in norms.items()}
    return flat | {"warnings": "\n".join(flat["warnings"])}


def dataset(
    model: Model, times: Sequence[float], fields: Mapping[str, Any], summary: Mapping[str, Any]
) -> "xr.Dataset":
    """Each of the `fields` has time as its first axis."""
    # It takes longer to import than a small run, which the command should not pay.
    import xarray as xr

    coordinates = {"t": list(times)} | dict(reversed(model.coordinates.items()))
    variables = {name: xr.Variable(list(coordinates), values) for name, values in fields.items()}
    return xr.Dataset(variables, coordinates, attributes(summary))

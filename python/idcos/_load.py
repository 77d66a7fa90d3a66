"""Opens an output folder."""

import json
import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._datasets import dataset
from ._model import Model

if TYPE_CHECKING:
    import xarray as xr

    from ._stacks import Opener

# The XML of a VTK file ends within so many bytes. Each field then follows its length in bytes.
VTK_HEAD = 1 << 14
VTK_LENGTH = 8


def load(folder: str | os.PathLike[str]) -> "xr.Dataset":
    """Opens the folder that `idcos run` wrote, in the form that `solve` returns. Values are read when they are used.

    It has each output time whose arrays are there, from `output.fields`, and the end of a finished run.
    """
    from ._stacks import lazy_stack, npy_opener

    folder = Path(folder).absolute()
    if not (folder / "summary.json").is_file():
        raise ValueError(f"{folder} has no summary.json: it is no output folder, or its run is still under way")
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    model = Model.from_file(folder / "model-as-run.toml")
    frames: dict[float, list[Opener]] = {}
    for number, time in enumerate(summary["frame_times"]):
        arrays = [folder / f"fields/{name}_{number:05}.npy" for name in model.species]
        image = folder / f"fields/fields_{number:05}.vti"
        if all(path.is_file() for path in arrays):
            frames[time] = [npy_opener(path) for path in arrays]
        elif image.is_file():
            frames[time] = [partial(open_vtk, image, index, model.shape) for index in range(len(arrays))]
    final = [folder / f"{name}.npy" for name in model.species]
    if all(path.is_file() for path in final):
        frames[summary["time"]] = [npy_opener(path) for path in final]
    if not frames:
        raise ValueError(f"{folder} holds no arrays: its run is {summary['status']}, and had no `output.fields`")
    fields = {name: lazy_stack([own[index] for own in frames.values()]) for index, name in enumerate(model.species)}
    return dataset(model, list(frames), fields, summary)


def open_vtk(path: Path, index: int, shape: tuple[int, ...]) -> NDArray[Any]:
    """One species of a `.vti` file that idcos wrote."""
    with path.open("rb") as file:
        head, mark, _ = file.read(VTK_HEAD).partition(b'encoding="raw">_')
    dtype = np.dtype("<f4" if b'type="Float32"' in head else "<f8")
    offset = len(head + mark) + VTK_LENGTH + index * (VTK_LENGTH + dtype.itemsize * int(np.prod(shape)))
    return np.memmap(path, dtype, "r", offset, shape)

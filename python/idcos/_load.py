"""Opens an output folder."""

import csv
import json
import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._datasets import Table, dataset, setting_axes, setting_results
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
    The folder of `idcos sweep` opens as `sweep` returns it, but with only the final fields, and so with no axis t.
    """
    from ._stacks import lazy_stack, npy_opener

    folder = Path(folder).absolute()
    if (folder / "sweep.json").is_file():
        return load_sweep(folder)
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
    fields = {
        name: lazy_stack([own[index] for own in frames.values()], [len(frames)])
        for index, name in enumerate(model.species)
    }
    return dataset(model, list(frames), fields, summary, read_table(folder / "statistics.csv"))


def read_table(path: Path) -> Table:
    """Its whole rows. There are none if it is not there."""
    lines = path.read_text(encoding="utf-8-sig").splitlines() if path.is_file() else []
    rows = (row for row in csv.DictReader(lines) if None not in row and all(row.values()))
    return [{name: float(cell) for name, cell in row.items()} for row in rows]


def load_sweep(folder: Path) -> "xr.Dataset":
    import xarray as xr

    from ._stacks import lazy_stack, npy_opener

    plan = json.loads((folder / "sweep.json").read_text(encoding="utf-8"))
    lists = {own["key"]: [number_or_text(value) for value in own["values"]] for own in plan["vary"]}
    counts = [len(values) for values in lists.values()]
    runs = [folder / f"run-{number:05}" for number in range(np.prod(counts))]
    rows = [outcome_of(run) for run in runs]
    finished = [run for run, row in zip(runs, rows, strict=True) if row["status"] == "finished"]
    if not finished:
        raise ValueError(f"no run of the sweep in {folder} has finished")
    if any(key.startswith("grid") for key in lists if key not in ("grid.order", "grid.domain")):
        raise ValueError(f"the runs in {folder} have different grids: load each, such as {finished[0]}")
    model = Model.from_file(finished[0] / "model-as-run.toml")
    axes, points = setting_axes(model, lists), dict(reversed(model.coordinates.items()))
    variables = setting_results(model, axes, rows)
    for name in model.species:
        blank = partial(np.broadcast_to, np.float32("nan") if plan["precision"] == "f32" else np.nan, model.shape)
        openers = [
            npy_opener(run / f"{name}.npy") if row["status"] == "finished" else blank
            for run, row in zip(runs, rows, strict=True)
        ]
        variables[name] = xr.Variable([*axes, *points], lazy_stack(openers, counts))
    return xr.Dataset(variables, {**axes, **points})


def outcome_of(run: Path) -> dict[str, Any]:
    """The summary of one run of a sweep, with a message."""
    summary, error = (
        path.read_text(encoding="utf-8") if path.is_file() else "" for path in [run / "summary.json", run / "error.txt"]
    )
    row: dict[str, Any] = json.loads(summary or "{}")
    return {
        "status": "failed" if error else "waiting",
        "message": error.strip() or "\n".join(row.get("warnings", [])),
    } | row


def number_or_text(text: str) -> float | str:
    for kind in int, float:
        with suppress(ValueError):
            return kind(text)
    return text


def open_vtk(path: Path, index: int, shape: tuple[int, ...]) -> NDArray[Any]:
    """One species of a `.vti` file that idcos wrote."""
    with path.open("rb") as file:
        head, mark, _ = file.read(VTK_HEAD).partition(b'encoding="raw">_')
    dtype = np.dtype("<f4" if b'type="Float32"' in head else "<f8")
    offset = len(head + mark) + VTK_LENGTH + index * (VTK_LENGTH + dtype.itemsize * int(np.prod(shape)))
    return np.memmap(path, dtype, "r", offset, shape)

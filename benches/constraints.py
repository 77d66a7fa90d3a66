"""Poisson's equation beside PyAMG, and a bidomain sheet beside its monodomain."""

import json
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import pyamg

from solver import Field, execute, run, table

POISSON = "benches/models/poisson.toml"
# Cells along each axis, the axes, and whether PyAMG takes part. It needs over a kilobyte for each point in 3D.
GRIDS = [(128, 2, True), (512, 2, True), (2048, 2, True), (128, 3, True), (256, 3, False)]
EQUAL_RATIOS = ("parameters.outside_x=4", "parameters.outside_y=0.4")
MONODOMAIN = (
    "species.outside={ initial = 0 }",
    "species.V.rate=dx(4/3*dx(V)) + dy(0.4/3*dy(V)) + 8*V*(V - 0.15)*(1 - V) - V*w",
)


def by_pyamg(ours: Field, cells: int) -> tuple[float, float]:
    """Our residual over the source, and the seconds in which Ruge and Stüben's levels and CG reach the same."""
    inside = ours[(slice(1, -1),) * ours.ndim]
    x = np.arange(1, cells) / cells
    source = np.broadcast_to(1 + 9 * x * x[:, None] * np.sin(9 * x), inside.shape).ravel() / cells**2
    matrix = pyamg.gallery.poisson(inside.shape, format="csr")
    residual = float(np.linalg.norm(source - matrix @ inside.ravel()) / np.linalg.norm(source))
    started = time.perf_counter()
    pyamg.ruge_stuben_solver(matrix).solve(source, tol=residual, accel="cg")
    return residual, time.perf_counter() - started


def poisson(cells: int, axes: int, has_peer: bool) -> list[str]:
    ours = run(POISSON, f"grid.cells={cells}", "output.species=[]", *["grid.z=[0, 1]"][: axes - 2])
    row = [f"{cells}{'²³'[axes - 2]}", str(ours.summary["node_solves"]), f"{ours.seconds:.2g}"]
    if not has_peer:
        return [*row, "", ""]
    residual, seconds = by_pyamg(ours.field, cells)
    return [*row, f"{residual:.0e}", f"{seconds:.2g} ({seconds / ours.seconds:.2g}×)"]


def sheet(*settings: str) -> tuple[float, int]:
    """The seconds and the steps."""
    with tempfile.TemporaryDirectory() as folder:
        runs = [execute("examples/bidomain.toml", folder, *settings, flags=("--overwrite",)) for _ in range(3)]
        return statistics.median(own[0] for own in runs), json.loads(Path(folder, "summary.json").read_text())["steps"]


def bidomain(cells: int) -> list[str]:
    size = (f"grid.cells={cells}", "time.end=6")
    (both, steps), (alone, short_steps) = sheet(*size, *EQUAL_RATIOS), sheet(*size, *MONODOMAIN)
    return [f"{cells}²", f"{both:.2g} ({steps})", f"{alone:.2g} ({short_steps})", f"{both / alone:.2g}"]


if __name__ == "__main__":
    print(table(["grid", "cycles", "seconds", "residual", "PyAMG"], [poisson(*own) for own in GRIDS]), end="\n\n")
    print(table(["grid", "bidomain", "monodomain", "ratio"], [bidomain(own) for own in (128, 256, 512)]))

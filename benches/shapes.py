"""Three axes, cut domains and rough media: the cost of a solve, the solves that a run takes, and memory."""

import statistics
import sys
from collections.abc import Callable

from solver import SPOTS, run, table
from targets import bench

ROUNDS = 5
DISH = "benches/models/dish.toml"
BOX = "benches/models/box.toml"
GRAINS = "benches/models/grains.toml"


def cost_of_three_axes() -> list[list[str]]:
    def ratio(flags: str) -> float:
        return bench(f"256 --dimensions 3 {flags}")["node solve"] / bench(f"4096 {flags}")["node solve"]

    rows = []
    for name, flags in (("periodic", ""), ("walls", "--walls")):
        ratios = [ratio(flags) for _ in range(ROUNDS)]
        spread = f"{statistics.median(ratios):.3g} ({min(ratios):.3g} to {max(ratios):.3g})"
        rows.append([f"cost of a point in a node solve, 256³ over 4096², {name}", spread])
    return rows


def memory() -> list[list[str]]:
    rows = []
    for name, side, points in (("periodic", "periodic", 256), ("walls", "no-flux", 257)):
        own = run(SPOTS, "grid.z=[0, 1]", "grid.cells=256", f"boundary.all={side}", "time.end=0.005")
        rows.append(
            [f"peak fields for a species, Schnakenberg 256³, {name}", f"{own.peak_bytes / (16 * points**3):.3g}"]
        )
    return rows


def growth(name: str, model: str, cells: tuple[int, int], dimensions: int) -> list[str]:
    runs = [run(model, f"grid.cells={own}") for own in cells]
    counts = [own.summary["node_solves"] for own in runs]
    points = (cells[1] + 1) ** dimensions
    return [
        name,
        f"{cells[0]}, {cells[1]}",
        f"{counts[0]}, {counts[1]}",
        f"{1e9 * runs[1].seconds / (counts[1] * points):.3g}",
        f"{runs[1].peak_bytes / points:.3g}",
    ]


def solves() -> str:
    cases = [("box, 3D", BOX, (32, 128), 3), ("disc", DISH, (64, 512), 2), ("grains", GRAINS, (64, 256), 2)]
    header = ["model", "cells", "node solves", "ns for a point and solve", "bytes for a point"]
    return table(header, [growth(*case) for case in cases])


PARTS: dict[str, Callable[[], str]] = {
    "cost": lambda: table(["measure", "value"], cost_of_three_axes()),
    "memory": lambda: table(["measure", "value"], memory()),
    "solves": solves,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        print(PARTS[part]() + "\n", flush=True)

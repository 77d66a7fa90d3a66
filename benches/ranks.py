"""Two MPI ranks against two threads, and what the counted messages would cost on a cluster.

It needs a binary with the feature `mpi`. Each result is saved as it comes, and a broken run goes on where it stopped.
"""

import json
import math
import os
import re
import statistics
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from solver import BINARY, RESULTS, ROOT, table

MODEL = ROOT / "benches/models/turing_box.toml"
CELLS, SPECIES, REPEATS = 192, 2, 3
CASES = {
    "fixed implicit steps": ["time.end=0.2"],
    "the default tolerance": ["time.end=0.005", "time.tolerance=1e-4"],
}
# What the projection assumes of a cluster: a rank's threads, its bytes a second, and the seconds for a message.
THREADS, BANDWIDTH, LATENCY = 16, 12.5e9, 2e-6
FEWEST_PLANES, HALO = 4, 4


def measure(ranks: int, threads: int, settings: list[str]) -> dict[str, Any]:
    """The summary of one run, with each rank's peak memory and the traffic."""
    launcher = ["mpirun", "--oversubscribe", "-n", str(ranks)] if ranks > 1 else []
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    with tempfile.TemporaryDirectory() as folder:
        command = [BINARY, "run", str(MODEL), "--backend=cpu", f"--threads={threads}", f"--out={folder}/out"]
        timed = ["time", "--format=%M", "--append", f"--output={folder}/peaks"]
        full = [*launcher, *timed, *command, *[f"--set={own}" for own in settings]]
        said = subprocess.run(full, check=True, stderr=subprocess.PIPE, text=True, env=os.environ | as_root).stderr
        summary: dict[str, Any] = json.loads(Path(folder, "out/summary.json").read_text())
        peak = 1024 * max(map(int, Path(folder, "peaks").read_text().split()))
    traffic = re.search(r"(\d+) messages and (\d+) bytes", said)
    return summary | {"peak": peak, "traffic": [int(own) for own in traffic.groups()] if traffic else None}


def saved(name: str, ranks: int, threads: int, settings: list[str]) -> dict[str, Any]:
    path = RESULTS / "ranks" / f"{name}.json"
    if not path.exists() or path.stat().st_mtime < Path(BINARY).stat().st_mtime:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(measure(ranks, threads, settings)))
    result: dict[str, Any] = json.loads(path.read_text())
    return result


def traffic_of_a_solve(cells: int, ranks: int) -> tuple[float, float]:
    """A rank's messages and bytes: a halo to each side, and its ports out and their ends back."""
    planes = 2 * HALO + (6 + 2) * (1 - 1 / ranks)
    return min(2, ranks - 1) + 2 * (ranks - 1), planes * 8 * SPECIES * cells**2


def counted(ranks: int) -> list[str]:
    """The traffic of the solves that a longer run adds to a shorter one, beside the formula's."""
    cells = 96
    short, long = (
        saved(f"count-{ranks}-{end}", ranks, 1, [f"grid.cells={cells}", f"time.end={end}"]) for end in (0.02, 0.06)
    )
    solves = long["node_solves"] - short["node_solves"]
    found = [(a - b) / solves for a, b in zip(long["traffic"], short["traffic"], strict=True)]
    pairs = zip(found, traffic_of_a_solve(cells, ranks), strict=True)
    return [str(ranks), *[f"{own:.0f} ({expected:.0f})" for own, expected in pairs]]


def projected(cells: int, ranks: int, point_seconds: float, point_bytes: float) -> list[str]:
    planes = cells / ranks
    if planes < FEWEST_PLANES:
        return [f"{cells}³", str(ranks), f"{planes:.0f}", "refused", "", "", ""]
    messages, size = traffic_of_a_solve(cells, ranks)
    values = SPECIES * cells**2
    work = point_seconds * values * (planes + 2) / THREADS
    waiting = (messages + math.log2(ranks)) * LATENCY + size / BANDWIDTH
    efficiency = work * planes / (planes + 2) / (work + waiting)
    memory = point_bytes * values * (planes + 2 * HALO) / 1e9
    cells_of_row = [f"{planes:.0f}", f"{memory:.0f} GB", f"{size / 1e6:.0f} MB", f"{work + waiting:.2g} s"]
    return [f"{cells}³", str(ranks), *cells_of_row, f"{efficiency:.0%}"]


def main() -> None:
    rows, costs = [], []
    for number, (name, settings) in enumerate(CASES.items()):
        pairs = [
            (saved(f"one-{number}-{turn}", 1, 2, settings), saved(f"two-{number}-{turn}", 2, 1, settings))
            for turn in range(REPEATS)
        ]
        seconds = [statistics.median(pair[side]["seconds"] for pair in pairs) for side in (0, 1)]
        speeds = sorted(one["seconds"] / two["seconds"] for one, two in pairs)
        peaks = [max(pair[side]["peak"] for pair in pairs) for side in (0, 1)]
        rows.append(
            [
                name,
                *[f"{own:.1f} s" for own in seconds],
                f"{speeds[REPEATS // 2]:.0%} ({speeds[0]:.0%} to {speeds[-1]:.0%})",
            ]
            + [f"{own / 1e6:.0f} MB" for own in peaks]
            + [f"{peaks[1] / peaks[0]:.0%}"]
        )
        values = SPECIES * CELLS**2 * CELLS / 2
        costs.append((seconds[1] / pairs[0][1]["node_solves"] / values, peaks[0] / values / 2))
    print(table(["steps", "2 threads", "2 ranks", "speed", "one process", "each rank", "memory"], rows), end="\n\n")
    print(table(["ranks", "messages", "bytes"], [counted(ranks) for ranks in (2, 3, 4)]), end="\n\n")
    point_seconds, point_bytes = costs[0][0], costs[1][1]
    print(f"{1e9 * point_seconds:.0f} ns and {point_bytes:.0f} bytes for a point of a species\n")
    sizes = [(1024, 8), (1024, 32), (1024, 128), (1024, 256), (1024, 1024), (4096, 128), (4096, 256), (4096, 1024)]
    header = ["grid", "ranks", "planes", "memory", "sent", "a solve", "efficiency"]
    print(table(header, [projected(*size, point_seconds, point_bytes) for size in sizes]))


if __name__ == "__main__":
    main()

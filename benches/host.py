"""What a GPU step costs the host, beside another build, and what order 6 costs the paper's schemes. It needs Linux.

Usage: benches/run host [OTHER_PROGRAM]
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

from solver import BINARY, ROOT, table

OVERHEAD, LINES = "benches/models/overhead.toml", "benches/models/lines.toml"
DISC = ["grid.domain=hypot(x - 0.5, y - 0.5) < 0.45", "boundary={ edge = 'no-flux' }"]
STEPS = {
    "a default step": [],
    "the same on a disc": DISC,
    "an implicit step": ["parameters.spread=20", "method.scheme=douglas"],
}
MEDIA = {
    "periodic": [],
    "walls": ["boundary.all=no-flux"],
    "variable D": ["species.u.diffusion=1 + sin(2*pi*x)*sin(2*pi*y)/2", "boundary.all=no-flux"],
}
REPEATS = 3


def measure(binary: str, model: str, flags: list[str], settings: list[str]) -> tuple[float, dict[str, Any]]:
    """The processor time of the program's own threads, and the summary. Lavapipe's start with its queue's."""
    with tempfile.TemporaryDirectory() as folder:
        command = [binary, "run", str(ROOT / model), "--quiet", f"--out={folder}", *flags]
        process = subprocess.Popen(command + [f"--set={own}" for own in settings], stderr=subprocess.DEVNULL)
        threads: dict[int, tuple[str, float]] = {}
        while process.poll() is None:
            with suppress(OSError):
                for task in Path(f"/proc/{process.pid}/task").iterdir():
                    name, times = ((task / own).read_text() for own in ("comm", "schedstat"))
                    threads[int(task.name)] = name, int(times.split()[0]) / 1e9
            time.sleep(0.01)
        main, *others = (threads[own] for own in sorted(threads))
        *own_threads, _queue = takewhile(lambda own: own[0] == main[0], others)
        return sum(own[1] for own in own_threads), json.loads(Path(folder, "summary.json").read_text())


def host_time(binary: str, settings: list[str]) -> float:
    """For each trial that a longer run adds to a shorter one. A first run fills the driver's cache."""
    flags = ["--backend=gpu", "--threads=1"]
    _, short, long = (measure(binary, OVERHEAD, flags, [*settings, f"time.end={own}"]) for own in (1, 1, 14))
    trials = [summary["steps"] + summary["rejected"] for _, summary in (short, long)]
    return float((long[0] - short[0]) / (trials[1] - trials[0]))


def cost_of_order(backend: str, settings: list[str]) -> float:
    """The time of Lie's steps at order 6 over that at order 2."""
    size = ["grid.cells=192", "time.steps=6"] if backend == "gpu" else []

    def seconds(order: int) -> float:
        return float(
            measure(BINARY, LINES, [f"--backend={backend}"], [*settings, *size, f"grid.order={order}"])[1]["seconds"]
        )

    return statistics.median(seconds(6) / seconds(2) for _ in range(REPEATS))


def main() -> None:
    binaries = [BINARY, *sys.argv[1:]]
    rows = [[name, *[f"{1e3 * host_time(own, settings):.2g}" for own in binaries]] for name, settings in STEPS.items()]
    print(table(["ms for a step", *binaries], rows), end="\n\n", flush=True)
    rows = [
        [name, *[f"{cost_of_order(own, settings):.2f}" for own in ("cpu", "gpu")]] for name, settings in MEDIA.items()
    ]
    print(table(["order 6 over order 2", "CPU", "GPU"], rows))


if __name__ == "__main__":
    main()

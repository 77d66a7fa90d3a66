"""A 1024² run through `idcos.solve`, against the command. Run it with a Python that has the package installed."""

import statistics
import time

import idcos
from solver import ROOT, SPOTS, run

REPEATS = 7


def main() -> None:
    model = idcos.Model.from_file(ROOT / SPOTS).replace({"grid.cells": 1024, "output": {}})
    # Imports are left out, as the start of the command's process is.
    idcos.solve(model.replace({"grid.cells": 256}), "cpu", progress=False)
    ratios = []
    for _ in range(REPEATS):
        started = time.perf_counter()
        data = idcos.solve(model, "cpu", progress=False)
        seconds, command = time.perf_counter() - started, run(SPOTS, "grid.cells=1024")
        if data.u[-1].values.tobytes() != command.field.tobytes():
            raise SystemExit("the results differ")
        ratios.append(seconds / command.summary["seconds"])
        print(f"Python {seconds:.2f} s, the command {command.summary['seconds']:.2f} s")
    print(f"median ratio {statistics.median(ratios):.3f}")


if __name__ == "__main__":
    main()

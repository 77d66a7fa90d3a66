"""The CPU backend's ratios, memory and overheads."""

import json
import os
import statistics
import subprocess
from concurrent.futures import ThreadPoolExecutor

from solver import BINARY, SPOTS, run, table

WALLS = "benches/cases/tuned/walls.toml"
FORCED = "examples/nonlinear_dirichlet.toml"
BENCHES = ["2048", "512 --walls", "512 --walls --variable", "512 --variable", "512", "512 --threads 1"]
ROUNDS = 21
THREADS = os.cpu_count() or 1


def bench(arguments: str) -> dict[str, float]:
    command = [BINARY, "bench", "--quiet", "--json", "--backend", "cpu", "--cells", *arguments.split()]
    return {line["kernel"]: line["nanoseconds"] for line in json.loads(subprocess.check_output(command))}


def kernel_round() -> dict[str, float]:
    timings = {arguments: bench(arguments) for arguments in BENCHES}
    solve = {arguments: own["node solve"] for arguments, own in timings.items()}
    with ThreadPoolExecutor(THREADS) as pool:
        apart = [own["node solve"] for own in pool.map(bench, THREADS * ["512 --threads 1"])]
    return {
        "node solve at 2048², ns for a point of a species": solve["2048"],
        "the same, over one `y += a*x`": solve["2048"] / timings["2048"]["y += a*x"],
        "cost of a point, 2048² over 512²": solve["2048"] / solve["512"],
        "one thread over all, 512²": solve["512 --threads 1"] / solve["512"],
        "the same with a separate process on each core": sum(solve["512 --threads 1"] / own for own in apart),
        "variable over constant D, periodic": solve["512 --variable"] / solve["512"],
        "variable over constant D, walls": solve["512 --walls --variable"] / solve["512 --walls"],
    }


def kernel_ratios() -> list[list[str]]:
    """Each ratio's median and quartiles. Taking it within a round cancels the machine's slow spells."""
    rounds = [kernel_round() for _ in range(ROUNDS)]
    quartiles = {name: statistics.quantiles([own[name] for own in rounds], n=4) for name in rounds[0]}
    return [[name, f"{median:.3g} ({low:.3g} to {high:.3g})"] for name, (low, median, high) in quartiles.items()]


def memory() -> list[tuple[str, float]]:
    def fields(model: str, species: int, cells: int, *settings: str) -> float:
        return run(model, f"grid.cells={cells}", *settings).peak_bytes / (8 * species * cells**2)

    short, long = (
        run(SPOTS, "grid.cells=256", f"time={{ end = {steps}e-3, steps = {steps} }}") for steps in (100, 10000)
    )
    return [
        ("peak fields for a species, Schnakenberg 4096²", fields(SPOTS, 2, 4096, "time.end=0.005")),
        ("the same with a forcing and `exact`, Example 3 2048²", fields(FORCED, 1, 2048, "time.tolerance=1e-8")),
        ("the same with D varying in x and y, the case with walls 2048²", fields(WALLS, 2, 2048, "time.end=0.005")),
        ("peak memory, 10,000 steps over 100", long.peak_bytes / short.peak_bytes),
    ]


def overheads() -> list[tuple[str, float]]:
    # The machine's noise would hide the frames in a long run, so they are timed in one of cheap steps.
    cheap = ("grid.cells=1024", "time={ end = 1, steps = 400 }", "method={ subintervals = 1, corrections = 0 }")
    added = statistics.median(
        run(SPOTS, *cheap, "output.every=0.01").seconds - run(SPOTS, *cheap).seconds for _ in range(5)
    )
    one_step = ("examples/heat_dirichlet.toml", "time.steps=1")
    return [
        ("100 frames of each of two species at 1024², seconds", added),
        ("the same, over a minute", added / 60),
        ("whole process for one step of a small model, ms", 1e3 * min(run(*one_step).seconds for _ in range(5))),
    ]


if __name__ == "__main__":
    rows = kernel_ratios() + [[name, f"{value:.3g}"] for name, value in memory() + overheads()]
    print(table(["measure", "value"], rows))

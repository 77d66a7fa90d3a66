"""Time to an error, over that of another build. Usage: `benches/run earlier BINARY [CASE ...]`.

The two builds take turns, so the machine's other work weighs on both alike. Each build's error is its
distance from its own result at a tolerance 100 times tighter than any that is timed.
"""

import statistics
import sys

from cases import CASES, Case
from solver import BINARY, RESULTS, cost_at, distance, run, table

ROUNDS = 3
TARGETS = [1e-2, 1e-4]
TOLERANCES = [1e-2, 1e-3, 1e-4, 1e-5]


def rows_of(case: Case, binaries: list[str]) -> list[list[str]]:
    def settings(tolerance: float) -> tuple[str, ...]:
        return *case.settings(), f"time.tolerance={tolerance}"

    converged = [run(case.model, *settings(TOLERANCES[-1] / 100), binary=binary).field for binary in binaries]
    points: list[list[tuple[float, float]]] = [[] for _ in binaries]
    for tolerance in TOLERANCES:
        rounds = [[run(case.model, *settings(tolerance), binary=binary) for binary in binaries] for _ in range(ROUNDS)]
        for own, target, runs in zip(points, converged, zip(*rounds, strict=True), strict=True):
            own.append((distance(runs[0].field, target), statistics.median(each.seconds for each in runs)))
    rows = []
    for error in TARGETS:
        earlier, this = (cost_at(error, own) for own in points)
        cells = [f"{earlier:.3g}", f"{this:.3g}", f"{this / earlier:.2f}"] if earlier and this else ["miss"] * 3
        rows.append([case.name, f"{error:.0e}", *cells])
    return rows


def main() -> None:
    other, *wanted = sys.argv[1:]
    RESULTS.mkdir(parents=True, exist_ok=True)
    rows: list[list[str]] = []
    for case in CASES:
        if not wanted or any(name in case.name for name in wanted):
            rows += rows_of(case, [other, BINARY])
            text = table(["case", "error", "other, s", "this, s", "ratio"], rows)
            (RESULTS / "earlier.md").write_text(text + "\n")
    print((RESULTS / "earlier.md").read_text())


if __name__ == "__main__":
    main()

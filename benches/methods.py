"""Node solves against error for each choice of nodes and corrections: the basis of the defaults."""

from solver import Field, cost_at, distance, run, table

SPOTS = ("examples/schnakenberg.toml", "grid.cells=64", "time.end=0.5")
MODELS = {
    "Example 3": ("examples/nonlinear_dirichlet.toml", "grid.cells=128", "time.end=1"),
    "moving walls": ("tests/models/moving_walls.toml",),
    "Schnakenberg": SPOTS,
    "FitzHugh-Nagumo": ("examples/fitzhugh_nagumo.toml", "grid.cells=128", "time.end=1"),
    "Gray-Scott": ("examples/gray_scott.toml", "grid.cells=128", "time.end=1000"),
}
METHODS = [(2, 2), (3, 2), (3, 3), (4, 3), (4, 4), (4, 5), (5, 5)]
ERRORS = [1e-3, 1e-5, 1e-7]
MOST_SOLVES = 12000


def method(nodes: int, corrections: int) -> str:
    return f"method={{ subintervals = {nodes}, corrections = {corrections}, coarse_grid = false }}"


def costs(model: tuple[str, ...], choice: str, converged: Field) -> str:
    points: list[tuple[float, float]] = []
    for exponent in range(2, 12):
        result = run(*model, choice, f"time.tolerance=1e-{exponent}")
        points.append((distance(result.field, converged), result.summary["node_solves"]))
        if points[-1][0] < min(ERRORS) or points[-1][1] > MOST_SOLVES:
            break
    return " / ".join(f"{cost:.0f}" if (cost := cost_at(error, points)) else "-" for error in ERRORS)


def main() -> None:
    converged = {name: run(*model, method(6, 8), "time.tolerance=1e-12").field for name, model in MODELS.items()}
    rows = [
        [
            f"{nodes}, {sweeps}",
            *(costs(model, method(nodes, sweeps), converged[name]) for name, model in MODELS.items()),
        ]
        for nodes, sweeps in METHODS
    ]
    print(f"Node solves for errors of {' / '.join(f'{error:.0e}' for error in ERRORS)}\n")
    print(table(["M, corrections", *MODELS], rows))


if __name__ == "__main__":
    main()

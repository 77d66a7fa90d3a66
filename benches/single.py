"""What f32 reaches on the gallery, beside f64. Usage: `benches/run single [MODEL ...]`.

An error is the largest distance of any species from its result in f64 at a tolerance of 1e-8, over its largest value.
Each model's row is saved as it comes, and a later run keeps it.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from solver import RESULTS, ROOT, Field, distance, execute, table

COLUMNS = [("f64", 1e-4), ("f32", 1e-4), ("f64", 1e-6), ("f32", 1e-6), ("f32", 2e-7)]


def fields(name: str, precision: str, tolerance: float) -> list[Field]:
    with tempfile.TemporaryDirectory() as folder:
        execute(f"examples/{name}.toml", folder, f"time.tolerance={tolerance}", flags=("--precision", precision))
        return [np.load(path) for path in sorted(Path(folder).glob("*.npy"))]


def row_of(name: str) -> list[str]:
    converged, cells = fields(name, "f64", 1e-8), [name]
    for precision, tolerance in COLUMNS:
        try:
            pairs = zip(fields(name, precision, tolerance), converged, strict=True)
            cells.append(f"{max(distance(own, target) / np.max(np.abs(target)) for own, target in pairs):.0e}")
        except subprocess.CalledProcessError as failure:
            if "cannot reach" not in failure.stderr:
                raise
            cells.append("refused")
    return cells


def main() -> None:
    saved = RESULTS / "single"
    saved.mkdir(parents=True, exist_ok=True)
    names = sys.argv[1:] or sorted(path.stem for path in (ROOT / "examples").glob("*.toml"))
    for name in names:
        if not (saved / name).exists():
            (saved / name).write_text(" ".join(row_of(name)))
    header = ["model", *(f"{precision}, {tolerance:.0e}" for precision, tolerance in COLUMNS)]
    print(table(header, [(saved / name).read_text().split() for name in names]))


if __name__ == "__main__":
    main()

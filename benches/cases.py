"""The problems of the comparison, read from their model files into the terms that the peers need."""

import re
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from solver import ROOT, Field, execute

FOLDER = ROOT / "benches/cases"
# The size of the largest eigenvalue of a second difference, by its order.
SECOND_DIFFERENCE = {2: 4.0, 6: 6.05}


@dataclass(frozen=True)
class Case:
    path: Path
    tables: dict[str, Any]

    @staticmethod
    def read(path: Path) -> "Case":
        return Case(path, tomllib.loads(path.read_text()))

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def is_held_out(self) -> bool:
        return "held_out" in self.path.relative_to(FOLDER).parts

    @property
    def is_mild(self) -> bool:
        """Whether explicit steps suit it."""
        return self.path.parent.name == "mild"

    @property
    def is_single(self) -> bool:
        return self.name.endswith("_f32")

    @property
    def type(self) -> Any:
        return np.float32 if self.is_single else np.float64

    @property
    def species(self) -> dict[str, dict[str, Any]]:
        return dict(self.tables["species"])

    @property
    def dimensions(self) -> int:
        return sum(axis in self.tables["grid"] for axis in "xyz")

    @property
    def cells(self) -> int:
        return int(self.tables["grid"]["cells"])

    @property
    def length(self) -> float:
        return float(self.tables["grid"]["x"][1])

    @property
    def spacing(self) -> float:
        return self.length / self.cells

    @property
    def order(self) -> int:
        return int(self.tables["grid"].get("order", 6))

    @property
    def end(self) -> float:
        return float(self.tables["time"]["end"])

    @property
    def is_periodic(self) -> bool:
        return bool(self.tables["boundary"]["all"] == "periodic")

    @property
    def is_fourth_order(self) -> bool:
        return "rate" in self.species["u"]

    @property
    def is_uniform(self) -> bool:
        return "definitions" not in self.tables and "domain" not in self.tables["grid"]

    def reactions(self) -> list[str]:
        return [plain(own["reaction"]) for own in self.species.values()]

    def diffusions(self) -> list[float]:
        """Where the medium is one."""
        return [float(eval(str(own.get("diffusion", 0)), {"medium": 1})) for own in self.species.values()]

    def velocities(self) -> list[list[float]]:
        return [own.get("velocity", [0] * self.dimensions) for own in self.species.values()]

    def start(self) -> Field:
        """Our own start fields, indexed by species, z, y and x. Between walls there is one point more than cells."""
        with tempfile.TemporaryDirectory() as folder:
            execute(str(self.path), folder, "time={ end = 1e-12, steps = 1 }", "output.fields=['npy']")
            return np.nan_to_num([np.load(Path(folder, f"fields/{name}_00000.npy")) for name in self.species])

    def faces(self) -> Field:
        """The medium between each point of a 2D grid and the next, along x and y. A domain is a staircase."""
        x = np.arange(self.cells + 1) * self.spacing
        medium = plain(self.tables.get("definitions", {}).get("medium", "1"))
        inside = self.tables["grid"].get("domain", "True").replace("^", "**")

        def at(formula: str, shift_x: float, shift_y: float) -> Any:
            places = {"x": x + shift_x * self.spacing, "y": x[:, None] + shift_y * self.spacing}
            return eval(formula, vars(np) | places) * np.ones((x.size, x.size))

        return np.array([at(medium, a / 2, b / 2) * at(inside, 0, 0) * at(inside, a, b) for a, b in [(1, 0), (0, 1)]])

    def stiffness(self) -> float:
        """The size of the largest eigenvalue of the transport, with the C loop's differences."""
        laplacian = self.dimensions * SECOND_DIFFERENCE[self.order if self.is_uniform else 2] / self.spacing**2
        if self.is_fourth_order:
            return laplacian**2
        return laplacian * max(self.diffusions()) * (1 if self.is_uniform else float(self.faces().max()))


def plain(formula: str) -> str:
    """A formula as both C and Python read it, given a function `choose`."""
    product = re.sub(r"(\w+(?:\([^()]*\))?)\^(\d)", lambda own: f"({'*'.join([own[1]] * int(own[2]))})", formula)
    return product.replace("if(", "choose(")


CASES = [Case.read(path) for path in sorted(FOLDER.rglob("*.toml"))]

"""The problems of the comparison, in the terms that the peers need."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from solver import Field, execute

# It must work on NumPy and JAX arrays and on plain numbers.
Reaction = Callable[[Any, Any], tuple[Any, Any]]


def schnakenberg(u: Any, v: Any) -> tuple[Any, Any]:
    production = u * u * v
    return 100 * (0.1305 - u + production), 100 * (0.7695 - production)


def fitzhugh_nagumo(u: Any, v: Any) -> tuple[Any, Any]:
    return 200 * (u * (1 - u) * (u - 0.1) - v), u - 0.5 * v


def gray_scott(u: Any, v: Any) -> tuple[Any, Any]:
    conversion = u * v * v
    return 0.03 * (1 - u) - conversion, conversion - 0.087 * v


@dataclass(frozen=True)
class Case:
    name: str
    model: str
    cells: int
    length: float
    end: float
    diffusion: tuple[float, float]
    reaction: Reaction
    # About the fewest steps with which an explicit treatment of the reaction is stable.
    fewest_steps: int
    # Seconds that one run of a peer may take.
    cap: float
    # Settings are refined until the error is about this.
    goal: float = 1e-6
    has_walls: bool = False
    # If above 1, the spectral solver also runs on a grid this many times coarser.
    coarsening: int = 1

    @property
    def spacing(self) -> float:
        return self.length / self.cells

    def settings(self) -> tuple[str, ...]:
        return f"grid.cells={self.cells}", f"time.end={self.end}"

    def start(self) -> Field:
        """The model file's start fields, indexed by species, y and x, at the centres of cells."""
        with tempfile.TemporaryDirectory() as folder:
            execute(self.model, folder, *self.settings(), "time={ end = 1e-12, steps = 1 }", "output.fields=['npy']")
            fields = np.stack([np.load(Path(folder, f"fields/{name}_00000.npy")) for name in "uv"])
        if self.has_walls:
            fields = (fields[:, 1:, 1:] + fields[:, 1:, :-1] + fields[:, :-1, 1:] + fields[:, :-1, :-1]) / 4
        return fields

    def faces(self) -> tuple[Field, Field]:
        """The factor on the diffusion at each cell's low x face and low y face; zero on a wall."""
        if not self.has_walls:
            return np.ones((self.cells, self.cells)), np.ones((self.cells, self.cells))
        low = np.arange(self.cells) * self.spacing
        centre = low + self.spacing / 2
        across, up = (
            1 + 0.5 * np.outer(np.cos(np.pi * y), np.sin(2 * np.pi * x)) for x, y in [(low, centre), (centre, low)]
        )
        across[:, 0] = up[0, :] = 0
        return across, up

    def stiffness(self) -> float:
        """The size of the largest eigenvalue of five-point diffusion."""
        return 8 * max(self.diffusion) * float(self.faces()[0].max()) / self.spacing**2


SPOTS = "examples/schnakenberg.toml"
SPIRALS = "examples/fitzhugh_nagumo.toml"
WALLS = "benches/models/walls.toml"
CASES = [
    Case("Schnakenberg 256²", SPOTS, 256, 1, 0.5, (0.05, 1), schnakenberg, 100, cap=220, coarsening=4),
    Case("Schnakenberg 1024²", SPOTS, 1024, 1, 0.5, (0.05, 1), schnakenberg, 100, cap=100, goal=1e-4),
    Case("FitzHugh-Nagumo 200²", SPIRALS, 200, 40, 2, (1, 0), fitzhugh_nagumo, 200, cap=20),
    Case("Gray-Scott 256²", "examples/gray_scott.toml", 256, 1, 1000, (2e-5, 1e-5), gray_scott, 200, cap=20),
    Case(
        "Walls, variable D 512²", WALLS, 512, 1, 0.5, (0.05, 1), schnakenberg, 100, cap=150, goal=1e-4, has_walls=True
    ),
]

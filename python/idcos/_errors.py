"""What goes wrong in a run, and what may have."""

from collections.abc import Sequence


class ModelWarning(UserWarning):
    """Something that may spoil the results, such as a grid that is too coarse."""


class RunError(RuntimeError):
    """A run that could not finish.

    If the fault lies in the solution, `time`, `species` and `position` (x first) say where. Otherwise they are None.
    """

    def __init__(
        self,
        message: str,
        time: float | None = None,
        species: str | None = None,
        position: Sequence[float] | None = None,
    ) -> None:
        super().__init__(message)
        self.time = time
        self.species = species
        self.position = None if position is None else tuple(position)

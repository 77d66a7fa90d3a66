"""Arrays on disk that xarray reads only when their values are wanted."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

Opener = Callable[[], NDArray[Any]]


class Stack(BackendArray):
    """Arrays of one shape, along some new `leading` axes. Each is mapped into memory for as long as it is read."""

    def __init__(self, openers: Sequence[Opener], leading: Sequence[int]) -> None:
        first, last = openers[0](), openers[-1]()
        self.openers, self.numbers = openers, np.arange(len(openers)).reshape(leading)
        self.shape = (*leading, *first.shape)
        # The precision may have changed when the run was resumed.
        self.dtype = np.result_type(first, last)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        chosen, within = self.numbers[key[: self.numbers.ndim]], key[self.numbers.ndim :]
        values = np.empty(np.broadcast_to(0, self.shape)[key].shape, self.dtype)
        for place, number in np.ndenumerate(chosen):
            values[place] = self.openers[number]()[within]
        return values


def lazy_stack(openers: Sequence[Opener], leading: Sequence[int]) -> Any:
    """The data of an xarray variable."""
    return indexing.LazilyIndexedArray(Stack(openers, leading))


def npy_opener(path: object) -> Opener:
    """Opens a NumPy file."""
    return partial(np.load, str(path), mmap_mode="r")

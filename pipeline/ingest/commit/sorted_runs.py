"""Exact order statistics and groups over more numbers than memory should hold."""

import math
import tempfile
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import IO

import numpy as np

_KEYS_IN_MEMORY = 2_000_000


class SortedRuns(ExitStack):
    """Runs of sorted 64-bit keys, each with arrays of the same length. Past a limit they go to disk."""

    def __init__(self, scratch: Path | None) -> None:
        super().__init__()
        self._scratch = scratch
        self._runs: list[list[Callable[[], np.ndarray]]] = []
        self.size = 0

    @cached_property
    def _file(self) -> IO[bytes]:
        if self._scratch:
            self._scratch.mkdir(parents=True, exist_ok=True)
        return self.enter_context(tempfile.TemporaryFile(dir=self._scratch))

    def add(self, keys: np.ndarray, *companions: np.ndarray) -> None:
        if len(keys):
            self.size += len(keys)
            self._runs.append([self._keep(array) for array in (keys, *companions)])

    def _keep(self, array: np.ndarray) -> Callable[[], np.ndarray]:
        if self.size <= _KEYS_IN_MEMORY:
            return array.view
        # NumPy would copy an array that is not aligned before it searched it.
        offset = self._file.seek(-self._file.tell() % array.itemsize, 1)
        self._file.write(array.data)
        self._file.flush()
        # A mapping that stayed open would add each page that is read to this process's memory.
        return partial(np.memmap, self._file, array.dtype, "r", offset, array.shape)

    def nth(self, rank: int) -> int:
        """The key that would stand at this index if all were sorted together."""
        runs = [run[0]() for run in self._runs]
        keys = range(min(int(run[0]) for run in runs), max(int(run[-1]) for run in runs) + 1)
        return keys[
            bisect_right(keys, rank, key=lambda key: sum(int(run.searchsorted(key, "right")) for run in runs))
        ]

    def by_key_range(self) -> Iterator[list[np.ndarray]]:
        """The keys and their arrays, split by key range. Portions are even only if the keys are hashes."""
        portions = math.ceil(self.size / _KEYS_IN_MEMORY)
        edges = np.array([2**64 * step // portions - 2**63 for step in range(portions)], np.int64)
        cuts = [list(pairwise([*run[0]().searchsorted(edges), None])) for run in self._runs]
        for portion in range(portions):
            slices = [
                [np.array(array()[slice(*ends[portion])]) for array in run]
                for run, ends in zip(self._runs, cuts, strict=True)
            ]
            yield [np.concatenate(arrays) for arrays in zip(*slices, strict=True)]

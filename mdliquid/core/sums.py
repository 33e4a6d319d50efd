"""What one analysis gathers in one part of a run, and the merging of parts."""

from dataclasses import dataclass, field

import numpy as np

from ..results.record import Arrays
from .resources import Budget
from .scratch import Shelf


def grown(sums: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """`sums`, padded with zeros to at least `shape`, as for a histogram whose range is not known beforehand."""
    padding = [(0, max(wanted - size, 0)) for size, wanted in zip(sums.shape, shape, strict=True)]
    return np.pad(sums, padding) if any(after for _, after in padding) else sums


@dataclass
class Tally:
    owned: range
    sums: Arrays = field(default_factory=dict)
    stored: dict[str, Shelf] = field(default_factory=dict)  # a row for each owned frame
    notes: dict[str, None] = field(default_factory=dict)

    def add(self, name: str, block: int | slice, value: np.ndarray, n_blocks: int) -> None:
        shape = (n_blocks, *value.shape) if isinstance(block, int) else value.shape
        sums = self.sums.get(name)
        if sums is None:
            sums = self.sums[name] = np.zeros(
                shape, np.result_type(value, np.int64 if value.dtype.kind in "bi" else float)
            )
        if sums.shape == shape and sums.dtype.kind == value.dtype.kind:
            sums[block] += value
        else:
            sums = self.sums[name] = grown(sums, shape).astype(np.result_type(sums, value), copy=False)
            sums[(block, *map(slice, shape[1:]))] += value

    def store(self, name: str, index: int, rows: np.ndarray, budget: Budget) -> None:
        if name not in self.stored:
            self.stored[name] = Shelf(len(self.owned), rows.shape[1:], rows.dtype, budget)
        self.stored[name].write(index - self.owned.start, rows)

    def merge(self, part: "Tally", budget: Budget) -> None:
        for name, sums in part.sums.items():
            self.add(name, slice(None), sums, len(sums))
        for name, shelf in part.stored.items():
            step = max(1, budget.chunk // max(shelf.row_bytes, 1))
            for start in range(0, shelf.n_rows, step):
                self.store(
                    name, part.owned.start + start, shelf.read(start, min(start + step, shelf.n_rows)), budget
                )
            shelf.close()
        self.notes.update(part.notes)

"""The mapping behind ``results.partial``."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from ..errors import UnknownKeyError

if TYPE_CHECKING:
    from .results import Part, Results


class Partials(Mapping[Any, Any]):
    """Results by species label, or by pair of labels, derived when first asked for."""

    def __init__(self, total: "Results") -> None:
        labels = total._record.labels
        self._type, self._record = type(total), total._record
        self._parts = {
            labels[p[0]] if len(p) == 1 else tuple(labels[a] for a in p): p for p in total._parts()
        }
        self._derived: dict[Part, Results] = {}

    def __getitem__(self, key: Any) -> Any:
        labels: Any = tuple(map(str, key)) if isinstance(key, tuple) else str(key)
        # One label also names the like pair.
        part = self._parts.get(labels, self._parts.get((labels, labels)))
        if part is None:
            known = f"there are {list(self._parts)}" if self._parts else "these results have totals only"
            raise UnknownKeyError(f"There is no partial {key!r}; {known}.")
        if part not in self._derived:
            self._derived[part] = self._type(self._record, part)
        return self._derived[part]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)

    def __repr__(self) -> str:
        return f"<partials for {list(self._parts)}>"

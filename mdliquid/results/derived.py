"""Results that are a function of other results, and keep their sums."""

from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from .probed import ProbedResults
from .record import Arrays
from .results import Part, Results


class DerivedResults(ProbedResults):
    """Since the record is the source's, errors, partials, files and reweighting work as they do there."""

    _source_type: ClassVar[type[ProbedResults]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "_source_type" in vars(cls):
            cls._norms = vars(cls).get("_norms", cls._source_type._norms)
            cls._n_indices = vars(cls).get("_n_indices", cls._source_type._n_indices)

    @classmethod
    def _check_probe(cls, *arguments: Any) -> None:
        cls._source_type._check_probe(*arguments)

    @classmethod
    def _of(cls, source: Results, parameters: dict[str, Any], **constants: np.ndarray) -> Self:
        record = source._record
        record = replace(
            record,
            parameters={**record.parameters, **parameters},
            constants={**record.constants, **constants},
            notes=list(record.notes),
        )
        return cls(record, source._part)

    def _source(self, sums: Arrays, part: Part | None = None) -> Any:
        """The source's fields from these sums, without errors."""
        blank = object.__new__(self._source_type)
        blank.__dict__.update(_record=self._record, _part=self._part if part is None else part)
        return blank._from_sums(sums)

"""Everything that a run leaves behind. Results are derived from it, and result files hold it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._version import __version__

Arrays = dict[str, np.ndarray]


@dataclass
class Record:
    quantity: str  # the analysis's class name
    parameters: dict[str, Any]  # its arguments, as plain values
    dim: int
    length_unit: str
    time_unit: str
    velocity_unit: str | None  # None means length per time
    labels: list[str]
    elements: list[str | None]  # of each label, where the topology says
    species_source: str  # the attribute that gave the labels; "selections"; or "none" for totals only
    facts: dict[str, Any] = field(default_factory=dict)  # plain values settled when planning
    constants: Arrays = field(default_factory=dict)  # arrays settled when planning
    sums: Arrays = field(default_factory=dict)  # each with the blocks of time as its first axis
    stored: Arrays = field(default_factory=dict)  # each with the frames as its first axis
    notes: list[str] = field(default_factory=list)  # the warnings given
    version: str = __version__

"""The keys of an input file: which programs know each, how its value is read, and its default."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from ...errors import warn
from .programs import PROGRAMS

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)


def real(word: str) -> float:
    """The longest numeric start of the word. A ValueError says what was expected."""
    found = _NUMBER.match(word.replace("−", "-"))
    if found is None or not math.isfinite(float(found[0])):
        raise ValueError("a number")
    if found.end() < len(word):
        warn(f"{word!r} is read as the number {found[0]}.")
    return float(found[0])


def _size(word: str) -> float:
    if (value := real(word)) < 0:
        raise ValueError("zero or positive")
    return value


def _count(word: str) -> int:
    value = _size(word)
    if value >= 2**53:
        raise ValueError("a smaller number")
    if re.match(r"[-+\d.]+e[-+]?0*[1-9]", word, re.IGNORECASE):
        warn(f"{word} is read as {int(value)}. LiquidLib ignored the exponent of a whole number.")
    return int(value)


def _flag(word: str) -> bool:
    if word.lower() in ("true", "yes", "false", "no"):
        return word.lower() in ("true", "yes")
    if not _NUMBER.match(word):
        raise ValueError("yes, no, true, false or a whole number")
    return bool(int(real(word)))


def _one_of(*options: str) -> Callable[[str], str]:
    def read(word: str) -> str:
        if word not in options:
            raise ValueError(f"one of {', '.join(options)}")
        return word

    return read


class Key(NamedTuple):
    programs: set[str]
    read: Callable[[str], Any]
    default: Any = None
    is_list: bool = False


_ALL = {program.name for program in PROGRAMS}
_TIMED, _WAVES = _ALL - {"gr", "sk"}, {"sk", "fs", "fkt"}

KEYS = {
    "trajectory_file_name": Key(_ALL, str),
    "output_file_name": Key(_ALL, str),
    "gro_file_name": Key(_ALL, str),
    "trajectory_file_type": Key(_ALL, str),
    "trajectory_data_type": Key(_ALL, _one_of("coordinate", "velocity", "force")),
    "is_wrapped": Key(_ALL, _flag, False),
    "is_run_mode_verbose": Key(_ALL, _flag),
    "start_frame": Key(_ALL, _count, 0),
    "end_frame": Key(_ALL, _count, 0),
    "dimension": Key(_ALL, _count, 3),
    "boxlength": Key(_ALL, _size, is_list=True),
    "output_precision": Key(_ALL, _count, 15),
    "atom_types": Key(_ALL - {"gr"}, str, is_list=True),
    "atom_types1": Key({"gr"}, str, is_list=True),
    "atom_types2": Key({"gr"}, str, is_list=True),
    "atom_group": Key(_ALL - {"gr"}, str, "system"),
    "atom_group1": Key({"gr"}, str, "system"),
    "atom_group2": Key({"gr"}, str),
    # Read as words, since the first version's list holds types too.
    "scattering_lengths": Key(_WAVES | {"vacf", "gs", "grt"}, str, is_list=True),
    "scattering_lengths1": Key({"gr"}, real, is_list=True),
    "scattering_lengths2": Key({"gr"}, real, is_list=True),
    "number_of_frames_to_average": Key(_ALL - {"bop"}, _count),
    "number_of_time_points": Key(_TIMED, _count, 0),
    "time_scale_type": Key(_TIMED, _one_of("linear", "log"), "linear"),
    "frame_interval": Key(_TIMED, _size, 1.0),
    "trajectory_delta_time": Key(_TIMED, _size, 0.0),
    "number_of_bins": Key(_WAVES | {"gr", "gs", "grt"}, _count),
    "max_cutoff_length": Key({"gr", "gs", "grt", "bop"}, _size, 0.0),
    "k_start_index": Key(_WAVES, _count, 0),
    "delta_k": Key({"fs", "fkt"}, _size, 0.0),
    "is_partial_msd_output": Key({"msd", "ngp"}, _flag, False),
    "overlap_length": Key({"chi4"}, _size, 1.0),
    "bond_parameter_order": Key({"bop"}, _count),
    "is_averaged": Key({"bop"}, _flag, False),
    "add_bar": Key({"bop"}, _flag, False),
    # From the first version, and from a fork.
    "atom_type": Key(_ALL, str),
    "atom_type2": Key({"gr"}, str),
    "method_of_k_sampling": Key({"sk", "fs"}, _one_of("analytical", "gaussian", "uniform")),
    "number_of_k_vectors": Key({"sk", "fs"}, str),
    "k_vals": Key({"fs"}, _size, is_list=True),
}

# Other spellings, for the programs that know the key on the right and not the one on the left.
ALIASES = {
    "time_scale": "time_scale_type",
    "max_cutoff": "max_cutoff_length",
    "number_of_kvectors": "number_of_k_vectors",
    "atom_group": "atom_group1",
}

"""The grammar of an input file."""

import difflib
import itertools
from collections import deque
from typing import Any

from ..._text import read_text
from ...errors import InputError, warn
from .keys import ALIASES, KEYS, real
from .programs import Program

Settings = dict[str, Any]
Words = deque[tuple[int, str]]  # each with its line number

_MAX_BYTES = 2**20
_ONLY_ONCE = ("trajectory_file_name", "output_file_name")


def read_input(path: str, program: Program) -> Settings:
    """A value for every key that LiquidLib has; None where there is neither a value nor a default."""
    lines = enumerate(read_text(path, _MAX_BYTES).split("\n"), 1)
    words = deque(
        (number, word)
        for number, line in lines
        for word in itertools.takewhile(lambda word: not word.startswith("#"), line.split())
    )
    given: Settings = {}
    while words:
        _read_entry(words, given, path, program)
    try:
        _update_old_spellings(given, program)
    except ValueError:
        listed = " ".join(given["scattering_lengths"])
        raise InputError(f"{path}: scattering_lengths must be numbers, not {listed!r}.") from None
    return {name: key.default for name, key in KEYS.items()} | given


def _knows(program: Program, name: str | None) -> bool:
    return name in KEYS and program.name in KEYS[name].programs


def _rest_of_line(words: Words, line: int) -> list[str]:
    rest = []
    while words and words[0][0] == line:
        rest.append(words.popleft()[1])
    return rest


def _read_entry(words: Words, given: Settings, path: str, program: Program) -> None:
    line, word = words.popleft()
    spelling, sign, attached = word.partition("=")
    name = spelling if _knows(program, spelling) else ALIASES.get(spelling, spelling)
    where = f"{path}, line {line}"
    if not _knows(program, name):
        _rest_of_line(words, line)
        warn(f"{where}: {_unknown(spelling or word, program)}")
        return
    joined = bool(sign)
    if not sign and words and words[0][1].startswith("="):
        line, word = words.popleft()
        attached = word[1:]
        joined = bool(attached)
    if joined:
        warn(f"{path} has = without spaces round it, which LiquidLib misread. The value is used as written.")
    if attached and not attached.startswith("#"):
        words.appendleft((line, attached))
    elif attached:
        _rest_of_line(words, line)
    _read_value(name, words, line, given, where)
    if spelling == "time_scale" and given[name] == "log":
        warn(
            f"{where}: time_scale is read as time_scale_type. LiquidLib ignored it, so its lags were linear."
        )


def _read_value(name: str, words: Words, line: int, given: Settings, where: str) -> None:
    key, values = KEYS[name], []
    if not key.is_list and not words:
        raise InputError(f"{where}: {name} has no value.")
    if name in _ONLY_ONCE and name in given:
        raise InputError(f"{where}: {name} is given twice. Keep one.")
    for word in _rest_of_line(words, line) if key.is_list else [words.popleft()[1]]:
        try:
            values.append(key.read(word))
        except ValueError as error:
            raise InputError(f"{where}: {name} must be {error}, not {word!r}.") from None
    given[name] = given.get(name, []) + values if key.is_list else values[0]


def _unknown(word: str, program: Program) -> str:
    known = [name for name in KEYS if _knows(program, name) and name not in ("atom_type", "atom_type2")]
    is_foreign = word in KEYS or word in ALIASES
    close = difflib.get_close_matches(word.lower()[:80], known, 1, 0.9 if is_foreign else 0.6)
    what = f"{word} is not a key of {program.executable}" if is_foreign else f"unknown key {word[:80]!r}"
    return f"{what}, so the rest of the line is skipped." + (f" Did you mean {close[0]}?" if close else "")


def _update_old_spellings(given: Settings, program: Program) -> None:
    types = "atom_types1" if program.name == "gr" else "atom_types"
    if "atom_type" in given:
        given[types] = [*given.get(types, []), given["atom_type"]]
    if "atom_type2" in given:
        given["atom_types2"] = [*given.get("atom_types2", []), given["atom_type2"]]
    elif "atom_type" in given:
        given.setdefault("atom_types2", [given["atom_type"]])
    lengths = given.get("scattering_lengths", [])
    if lengths and len(lengths) % 2 == 0 and not given.get(types) and _alternates(lengths, program):
        given[types], lengths = lengths[::2], lengths[1::2]
    given["scattering_lengths"] = [real(word) for word in lengths]


def _alternates(words: list[str], program: Program) -> bool:
    """Whether the list is type, length, type, length. Only the first version's sk had such lists."""
    return all(word[0].isalpha() or (program.name == "sk" and word.isdecimal()) for word in words[::2])

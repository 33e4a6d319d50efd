"""Chemical symbols and their masses."""

from functools import cache

import numpy as np


@cache
def _masses() -> dict[str, float]:
    import periodictable

    atoms = [*periodictable.elements, periodictable.D, periodictable.T]
    return {atom.symbol: atom.mass for atom in atoms if atom.number > 0}


def element_symbol(label: str) -> str | None:
    """The symbol in its usual letter case, or None if there is no such element."""
    symbol = label.strip().capitalize()
    return symbol if symbol in _masses() else None


def element_symbols(labels: np.ndarray) -> np.ndarray | None:
    """The symbols, if every label is one."""
    if any(not label.isalpha() for label in set(labels)):
        return None
    symbols = {label: element_symbol(label) for label in set(labels)}
    return None if None in symbols.values() else np.array([symbols[label] for label in labels], dtype=object)


def symbols_of_numbers(numbers: np.ndarray) -> np.ndarray:
    """By atomic number. One that no element has stays a number."""
    import periodictable

    symbols = {element.number: element.symbol for element in periodictable.elements if element.number > 0}
    return np.array([symbols.get(number, f"{number:g}") for number in numbers.tolist()], dtype=object)


def element_masses(symbols: np.ndarray) -> np.ndarray:
    masses = _masses()
    return np.array([masses[symbol] for symbol in symbols])

import numpy as np
import pytest

from mdliquid.kernels.text import NUMBER, parse_rows, skip_rows


def as_bytes(text):
    return np.frombuffer(text.encode(), dtype=np.uint8)


def parse(words):
    table = np.empty((len(words), 1))
    bad, _, left = parse_rows(as_bytes("\n".join(words) + "\n"), np.array([NUMBER], dtype=np.uint8), table)
    assert bad == -1
    return table[:, 0], left[:, 0]


@pytest.mark.parametrize("form", ["%g", "%.8f", "%.15g", "%.16g", "%.17g", "%.18e", "%+.3E"])
def test_numbers_are_rounded_as_python_rounds_them(form):
    rng = np.random.default_rng(0)
    powers = (
        rng.integers(-6, 7, 20000)
        if "f" in form
        else rng.integers(-250, 250, 20000) // 10 ** rng.integers(0, 3, 20000)
    )
    words = [form % value for value in rng.normal(size=20000) * 10.0**powers]
    values, left = parse(words)
    assert left.mean() < 0.01  # large whole numbers that lie exactly between two floats
    np.testing.assert_array_equal(values[~left], np.array([float(word) for word in words])[~left])


def test_odd_words_are_left_to_python():
    odd = ["nan", "-inf", "1e", "1.2.3", "-", ".", "1,5", "1e999", "9007199254740993", "1" * 25, "0x10"]
    assert parse(odd)[1].all()
    values, left = parse(["5.", ".5", "-0", "1D2", "0.000000000000000000001234"])
    assert not left.any()
    assert values.tolist() == [5, 0.5, 0, 100, 1.234e-21]


@pytest.mark.parametrize("seed", range(5))
def test_rows_are_counted_past_blank_lines(seed):
    rng = np.random.default_rng(seed)
    kinds = ["1 2.5 3\n", "7\n", "  4 5 \r\n", "\n", " \t\r\n", "a:b\n"]
    lines = rng.choice(kinds, 2000, p=[0.9, 0.05, 0.02, 0.01, 0.01, 0.01])
    ends = np.cumsum([len(line) for line in lines])[[bool(line.strip()) for line in lines]]
    text = as_bytes("".join(lines) + "cut")
    for n in (1, 100, 1234, len(ends)):
        assert skip_rows(text, 0, n) == (ends[n - 1], n, False)
    assert skip_rows(text, 0, 10**6) == (len(text) - 3, len(ends), False)

"""Counting and parsing the rows of a text table, held as bytes."""

import math

import numpy as np
from numpy import uint64

from .compile import kernel

SKIP, NUMBER, LABEL = 0, 1, 2  # what to do with a column
FIRST_HASH = 2.0**52  # a label that is not a number becomes a whole number from here up

_NEWLINE, _SPACE, _PLUS, _MINUS, _POINT, _ZERO, _COLON, _D, _E = b"\n +-.0:de"
_ITEM = int.from_bytes(b"item", "big")
_LOWER_CASE = 32
_BLOCK = 256
_MAX_POWER = 280


def _power_of_ten(power: int) -> tuple[int, int]:
    """A 128-bit whole number m and an e for which m 2^e is 10^power, rounded down."""
    scaled = (10**power << 1200) if power >= 0 else (1 << 1200) // 10**-power
    excess = scaled.bit_length() - 128
    return scaled >> excess, excess - 1200


_POWERS = [_power_of_ten(power) for power in range(-_MAX_POWER, _MAX_POWER + 1)]
_POWER_WORDS = np.array([divmod(mantissa, 2**64) for mantissa, _ in _POWERS], dtype=np.uint64)
_POWER_EXPONENTS = np.array([exponent for _, exponent in _POWERS])
_EXACT_POWERS = np.array([float(10**power) for power in range(23)])


@kernel
def skip_rows(text: np.ndarray, start: int, n_rows: int) -> tuple[int, int, bool]:
    """Pass up to `n_rows` whole lines that are not blank, stopping early at ``ITEM:``.

    Returns the position reached, the number of rows passed, and whether ``ITEM:`` was met.
    """
    at, found, size = start, 0, len(text)
    while at < size and found < n_rows:
        stop = min(at + _BLOCK, size)
        if at >= start + 2 and stop < size:
            ends, unusual = np.int32(0), np.int32(0)
            for k in range(_BLOCK):  # no branches, so that it is vectorised
                here, last, before = text[uint64(at + k)], text[uint64(at + k - 1)], text[uint64(at + k - 2)]
                may_be_blank = (last == _NEWLINE) | ((last <= _SPACE) & (before <= _SPACE))
                ends = np.int32(ends + (here == _NEWLINE))
                unusual = np.int32(unusual + (((here == _NEWLINE) & may_be_blank) | (here == _COLON)))
            if unusual == 0 and found + ends < n_rows:
                at, found = stop, found + int(ends)
                continue
        for i in range(at, stop):
            if text[uint64(i)] == _NEWLINE:
                j = i - 1
                while j >= start and text[j] <= _SPACE and text[j] != _NEWLINE:
                    j -= 1
                found += j >= start and text[j] != _NEWLINE
                if found == n_rows:
                    return i + 1, found, False
            elif text[uint64(i)] == _COLON and i >= start + 4:
                word = 0
                for j in range(i - 4, i):
                    word = word * 256 + (text[j] | _LOWER_CASE)
                if word == _ITEM:
                    return i - 4, found, True
        at = stop
    while at > start and text[at - 1] != _NEWLINE:
        at -= 1
    return at, found, False


@kernel
def _multiply(a: np.uint64, b: np.uint64) -> tuple[np.uint64, np.uint64]:
    """The high and the low word of a 128-bit product."""
    half, mask = uint64(32), uint64(0xFFFFFFFF)
    middle = (a >> half) * (b & mask) + (((a & mask) * (b & mask)) >> half)
    other = (a & mask) * (b >> half) + (middle & mask)
    return (a >> half) * (b >> half) + (middle >> half) + (other >> half), a * b


@kernel
def _nearest(digits: np.uint64, power: int) -> float:
    """The float64 nearest to digits × 10^power, or -1 if 128 bits cannot tell (doi:10.1002/spe.2984)."""
    if digits == 0:
        return 0.0
    if abs(power) > _MAX_POWER:
        return -1.0
    row = power + _MAX_POWER
    exponent = _POWER_EXPONENTS[row] + 128
    for bits in (32, 16, 8, 4, 2, 1):
        if digits >> uint64(64 - bits) == 0:
            digits, exponent = digits << uint64(bits), exponent - bits
    high, low = _multiply(digits, _POWER_WORDS[row, 0])
    total = low + _multiply(digits, _POWER_WORDS[row, 1])[0]
    high += uint64(total < low)
    spare = 11 if high >> uint64(63) else 10
    rest, half = np.int64(high & uint64(2**spare - 1)), 2 ** (spare - 1)
    if (rest == half and total == 0) or (rest == half - 1 and ~total < 4):
        return -1.0
    return math.ldexp(float(np.int64(high >> uint64(spare)) + (rest >= half)), exponent + spare)


@kernel
def parse_rows(text: np.ndarray, modes: np.ndarray, table: np.ndarray) -> tuple[int, int, np.ndarray]:
    """Fill `table` from lines of len(modes) words. `text` must end with a newline.

    Returns the position of the first line of another length (or -1), and the count and a mask of the words
    that are not plain decimals. For those, `table` holds their position in `text`.
    """
    at, size, n_left = 0, len(text), 0
    left = np.zeros(table.shape, dtype=np.bool_)
    for row in range(len(table)):
        while at < size and text[uint64(at)] <= _SPACE:
            at += 1
        if at == size:
            return size - 1, n_left, left
        line, c = at, text[uint64(at)]
        for column in range(len(modes)):
            if c == _NEWLINE:
                return line, n_left, left
            word, value, is_negative = at, -1.0, c == _MINUS
            if modes[column] != SKIP:
                at += is_negative | (c == _PLUS)
                first, digits, power = at, uint64(0), 0
                while _ZERO <= text[uint64(at)] < _COLON:
                    digits, at = digits * uint64(10) + uint64(text[uint64(at)] - _ZERO), at + 1
                n_digits = at - first
                if text[uint64(at)] == _POINT:
                    at += 1
                    point = at
                    while _ZERO <= text[uint64(at)] < _COLON:
                        digits, at = digits * uint64(10) + uint64(text[uint64(at)] - _ZERO), at + 1
                    power = point - at
                    n_digits -= power
                c = text[uint64(at)]
                if c > _SPACE and _D <= c | _LOWER_CASE <= _E:
                    sign = text[at + 1]
                    at += 1 + (sign in (_MINUS, _PLUS))
                    begin, exponent = at, 0
                    while _ZERO <= text[at] < _COLON and at - begin < 5:
                        exponent, at = exponent * 10 + text[at] - _ZERO, at + 1
                    power += -exponent if sign == _MINUS else exponent
                    n_digits *= at > begin
                    c = text[at]
                while n_digits > 19 and text[first] in (_ZERO, _POINT):
                    n_digits, first = n_digits - (text[first] == _ZERO), first + 1
                if c <= _SPACE and 0 < n_digits <= 19:
                    if digits > uint64(2**53) or not -22 <= power <= 0:
                        value = _nearest(digits, power)
                    else:  # both numbers are exact, so the quotient is correctly rounded
                        value = np.int64(digits) / _EXACT_POWERS[uint64(-power)]
            if value >= 0:
                table[row, column] = value * (1 - 2 * is_negative)
            else:
                at, code = word, 0
                while text[uint64(at)] > _SPACE:
                    code, at = (code * 1000003 + text[uint64(at)]) & (2**52 - 1), at + 1
                c = text[uint64(at)]
                table[row, column] = FIRST_HASH + code if modes[column] == LABEL else word
                if modes[column] == NUMBER:
                    left[row, column], n_left = True, n_left + 1
            while c <= _SPACE and c != _NEWLINE:
                at += 1
                c = text[uint64(at)]
        if c != _NEWLINE:
            return line, n_left, left
    return -1, n_left, left

"""Boolean formulas over a circuit's classical bits, with constants folded."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from qiskit_qso.errors import TooLargeError
from qiskit_qso.files.qasm.classical.work import charge
from qiskit_qso.limits import MAX_FORMULA_NODES

COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
BITWISE: dict[str, Callable[[Any, Any], Any]] = {
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
}


@dataclass(frozen=True)
class Formula:
    """A truth value that is known only at run time.

    Attributes:
        operator: "clbit", "!", one of `BITWISE`, or one of `COMPARISONS`.
        operands: For a comparison, the clbits of an unsigned integer, least significant first.
        number: The index of a clbit, or the right side of a comparison.
        clbits: All that it reads.
        size: Its nodes, counted as in a tree.
    """

    operator: str
    operands: tuple[Formula, ...]
    number: int
    clbits: frozenset[int]
    size: int


Bit = bool | Formula


def clbit(index: int) -> Formula:
    """The value of one classical bit."""
    charge(3)
    return Formula("clbit", (), index, frozenset([index]), 1)


def clbits_of(bits: Sequence[Bit]) -> frozenset[int]:
    """The classical bits that some formulas read."""
    sets = [bit.clbits for bit in bits if isinstance(bit, Formula)]
    charge((len(bits) + sum(map(len, sets))) // 16)
    return frozenset().union(*sets)


def bits_of(number: int, width: int) -> tuple[bool, ...]:
    """The lowest bits of an integer in two's complement, least significant first."""
    charge(width // 8)
    digits = bin(number & (1 << width) - 1 | 1 << width)
    return tuple([digit == "1" for digit in digits[:2:-1]])


def negate(bit: Bit) -> Bit:
    """Logical NOT."""
    if isinstance(bit, bool):
        return not bit
    return bit.operands[0] if bit.operator == "!" else _formula("!", [bit])


def combine(symbol: str, left: Bit, right: Bit) -> Bit:
    """AND, OR or XOR of two bits."""
    if isinstance(left, Formula):
        if isinstance(right, Formula):
            return _formula(symbol, [left, right])
        return combine(symbol, right, left)
    if symbol == "^":
        return negate(right) if left else right
    return right if left == (symbol == "&") else left


def combine_all(symbol: str, bits: Sequence[Bit]) -> Bit:
    """AND, OR or XOR of any number of bits, as a balanced tree."""
    if len(bits) < 2:
        return bits[0] if bits else symbol == "&"
    half = len(bits) // 2
    return combine(symbol, combine_all(symbol, bits[:half]), combine_all(symbol, bits[half:]))


def multiplex(select: Bit, if_true: Bit, if_false: Bit) -> Bit:
    """Select one of two bits by a third."""
    charge(min(getattr(if_true, "size", 1), getattr(if_false, "size", 1)))
    if if_true == if_false:
        return if_true
    if if_true == negate(if_false):
        return combine("^", select, if_false)
    if if_true is True:
        return combine("|", select, if_false)
    if if_false is True:
        return combine("|", negate(select), if_true)
    return combine("|", combine("&", select, if_true), combine("&", negate(select), if_false))


def compare(symbol: str, left: Sequence[Bit], right: Sequence[Bit]) -> Bit:
    """Compare two unsigned integers, bit by bit."""
    pairs = list(zip_longest(left, right, fillvalue=False))
    agree = [negate(combine("^", *pair)) for pair in pairs]
    if symbol in ("==", "!="):
        return combine("^", combine_all("&", agree), symbol == "!=")
    result: Bit = symbol.endswith("=")
    for (first, second), same in zip(pairs, agree, strict=True):
        result = multiplex(same, result, second if symbol.startswith("<") else first)
    return result


def compare_with_number(symbol: str, bits: Sequence[Bit], number: int) -> Bit:
    """Compare bits with a constant, in one node if they may be a register."""
    width = max((place + 1 for place, bit in enumerate(bits) if bit is not False), default=0)
    if not 0 <= number < 1 << width:
        return COMPARISONS[symbol](0, number)
    plain = [bit for bit in bits[:width] if isinstance(bit, Formula) and bit.operator == "clbit"]
    if len(plain) == width > 1:
        return _formula(symbol, plain, number)
    return compare(symbol, bits[:width], bits_of(number, width))


def from_truth_table(clbits: Sequence[int], table: Sequence[bool]) -> Bit:
    """Shannon's expansion of a function. The first clbit is the lowest bit of a row's number."""
    charge(1 + len(table) // 32)
    if len(set(table)) == 1:
        return table[0]
    half, rest = len(table) // 2, clbits[:-1]
    low = from_truth_table(rest, table[:half])
    if all(map(operator.ne, table[:half], table[half:])):
        return combine("^", clbit(clbits[-1]), low)
    return multiplex(clbit(clbits[-1]), from_truth_table(rest, table[half:]), low)


def holds(bit: Bit, outcome: Mapping[int, bool]) -> bool:
    """The truth of a formula for some values of the classical bits."""
    if isinstance(bit, bool):
        return bit
    if bit.operator == "clbit":
        return outcome[bit.number]
    if bit.operator in COMPARISONS:
        return COMPARISONS[bit.operator](unsigned_value(bit.operands, outcome), bit.number)
    charge(2)
    values = [holds(operand, outcome) for operand in bit.operands]
    return not values[0] if bit.operator == "!" else BITWISE[bit.operator](*values)


def unsigned_value(bits: Sequence[Bit], outcome: Mapping[int, bool]) -> int:
    """The integer that some bits spell for some values of the classical bits."""
    charge(len(bits) // 8)
    return int("0" + "".join(["1" if b and holds(b, outcome) else "0" for b in bits[::-1]]), 2)


def _formula(symbol: str, operands: Sequence[Formula], number: int = 0) -> Formula:
    charge(5)
    size = 1 + sum(operand.size for operand in operands)
    if size > MAX_FORMULA_NODES:
        raise TooLargeError(f"an expression of measured bits has over {MAX_FORMULA_NODES:,} terms")
    return Formula(symbol, tuple(operands), number, clbits_of(operands), size)

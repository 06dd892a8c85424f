"""Conditions that ask for given values of some bits, as IBM's devices take them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr

from qiskit_qso.tuning import MAX_COMPARED_REGISTER


def conditions_for(values: Mapping[Clbit, int], circuit: QuantumCircuit) -> list[Any]:
    """Conditions of which one holds where some bits have these values, and none elsewhere.

    Qiskit's OpenQASM 3 importer reads only the comparison of a bit or of a whole register, so a
    small register is compared with each number that fits. Any other bits are joined by `&&`.
    """
    if len(values) == 1:
        return list(values.items())
    for register in circuit.cregs:
        if register.size <= MAX_COMPARED_REGISTER and set(values) <= set(register):
            return [
                (register, number)
                for number in range(2**register.size)
                if values.items() <= required_values((register, number)).items()
            ]
    literals = (expr.lift(bit) if value else expr.logic_not(bit) for bit, value in values.items())
    return [reduce(expr.logic_and, literals)]


def required_values(condition: Any) -> dict[Clbit, int]:
    """The value that each bit must have for a condition to hold.

    Raises:
        ValueError: If the condition is no conjunction of bits, negated bits and equalities.
    """
    match condition:
        case (Clbit() as bit, value):
            return {bit: int(value)}
        case (ClassicalRegister() as register, value):
            return {bit: value >> place & 1 for place, bit in enumerate(register)}
        case expr.Var(var=Clbit() as bit):
            return {bit: 1}
        case expr.Unary(op=expr.Unary.Op.LOGIC_NOT, operand=expr.Var(var=Clbit() as bit)):
            return {bit: 0}
        case expr.Binary(
            op=expr.Binary.Op.EQUAL, left=expr.Var(var=source), right=expr.Value(value=value)
        ):
            return required_values((source, value))
        case expr.Binary(op=expr.Binary.Op.LOGIC_AND, left=left, right=right):
            return required_values(left) | required_values(right)
    raise ValueError(f"{condition} does not fix the values of its bits")

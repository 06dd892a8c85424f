"""Qiskit's circuit for a tape."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Clbit, Parameter, Qubit
from qiskit.circuit.classical import expr
from qiskit.transpiler import Layout, TranspileLayout

from qiskit_qso.files.qasm import tape as entries
from qiskit_qso.files.qasm.allocation import allocate_temporaries
from qiskit_qso.files.qasm.classical import logic
from qiskit_qso.files.qasm.classical.logic import Bit, Formula
from qiskit_qso.files.qasm.predication import predicate_stores
from qiskit_qso.files.qasm.tape import Entry, Tape, walk

_CONNECTIVES = {"!": expr.logic_not, "&": expr.logic_and, "|": expr.logic_or, "^": expr.bit_xor}
_COMPARISONS = {
    "==": expr.equal,
    "!=": expr.not_equal,
    "<": expr.less,
    "<=": expr.less_equal,
    ">": expr.greater,
    ">=": expr.greater_equal,
}


def assemble(tape: Tape) -> QuantumCircuit:
    """Build the circuit of a whole program."""
    circuit = QuantumCircuit()
    _add_qubits(circuit, tape)
    homes = allocate_temporaries(tape)
    _add_clbits(circuit, tape, max(homes.values(), default=-1) + 1)
    clbits = dict(enumerate(circuit.clbits))
    clbits |= {temporary: clbits[home] for temporary, home in homes.items()}
    registers = {tuple(register): register for register in circuit.cregs}
    _Assembler(circuit, clbits, registers).add_all(predicate_stores(tape.entries, homes))
    for unused in set(tape.inputs).difference(circuit.parameters):
        # A circuit has only the parameters that it mentions, and a list of values binds them all.
        circuit.global_phase += unused - unused
    return circuit


def assemble_definition(num_qubits: int, body: Sequence[Entry]) -> QuantumCircuit:
    """Build the circuit of a gate's body."""
    circuit = QuantumCircuit([Qubit() for _ in range(num_qubits)])
    _Assembler(circuit, {}, {}).add_all(body)
    return circuit


def _add_qubits(circuit: QuantumCircuit, tape: Tape) -> None:
    for declared in tape.qregs:
        if declared.name is None:
            circuit.add_bits([Qubit()])
        else:
            circuit.add_register(QuantumRegister(len(declared.indices), declared.name))
    if tape.num_qubits and not tape.qregs:
        qubits = [Qubit() for _ in range(tape.num_qubits)]
        circuit.add_bits(qubits)
        places = {qubit: index for index, qubit in enumerate(qubits)}
        # Qiskit marks qubits as physical by a layout, and has no public way to set one.
        circuit._layout = TranspileLayout(Layout(places), places)


def _add_clbits(circuit: QuantumCircuit, tape: Tape, num_needed: int) -> None:
    for declared in tape.cregs:
        if declared.name is None:
            circuit.add_bits([Clbit()])
        elif isinstance(declared.indices, range):
            circuit.add_register(ClassicalRegister(len(declared.indices), declared.name))
        else:
            bits = [circuit.clbits[index] for index in declared.indices]
            circuit.add_register(ClassicalRegister(name=declared.name, bits=bits))
    if num_needed > tape.num_clbits:
        name = "scratch"
        while any(declared.name == name for declared in (*tape.qregs, *tape.cregs)):
            name += "_"
        circuit.add_register(ClassicalRegister(num_needed - tape.num_clbits, name))


def _uses_index(body: list[Entry], index: Parameter) -> bool:
    """Whether a loop's index stands in an angle."""
    gates = (entry.operation for entry, _ in walk(body) if isinstance(entry, entries.Apply))
    return any(index in getattr(a, "parameters", ()) for gate in gates for a in gate.params)


@dataclass(frozen=True)
class _Assembler:
    circuit: QuantumCircuit
    clbits: Mapping[int, Clbit]
    registers: Mapping[tuple[Clbit, ...], ClassicalRegister]

    def add_all(self, body: Sequence[Entry]) -> None:
        for entry in body:
            self._add(entry)

    def _add(self, entry: Entry) -> None:
        circuit = self.circuit
        match entry:
            case entries.Apply(operation, qubits) if qubits:
                circuit.append(operation, qubits)
            case entries.Apply(phase):
                circuit.global_phase += phase.params[0]
            case entries.Measure(qubit, clbit):
                circuit.measure(qubit, self.clbits[clbit])
            case entries.Store(clbit, value):
                circuit.store(self.clbits[clbit], self._expression(value))
            case entries.OnAllQubits(None):
                circuit.barrier(circuit.qubits)
            case entries.OnAllQubits(duration) if duration:
                circuit.delay(duration.amount, circuit.qubits, duration.unit)
            case entries.Jump(leaves_loop):
                (circuit.break_loop if leaves_loop else circuit.continue_loop)()
            case entries.If(condition, body, otherwise):
                with circuit.if_test(self._condition(condition)) as else_:
                    self.add_all(body)
                if otherwise:
                    with else_:
                        self.add_all(otherwise)
            case entries.While(condition, body):
                with circuit.while_loop(self._condition(condition)):
                    self.add_all(body)
            case entries.For(values, index, body):
                with circuit.for_loop(
                    values, index if _uses_index(body, index) else None, None, None, None
                ):
                    self.add_all(body)
            case entries.Box(duration, body):
                amount, unit = astuple(duration) if duration else (None, None)
                with circuit.box(duration=amount, unit=unit):
                    self.add_all(body)

    def _condition(self, formula: Formula) -> Any:
        """Write a condition as a (bit or register, value) pair if possible: all tools take it."""
        if formula.operator == "==" and (register := self._register(formula)) is not None:
            return register, formula.number
        if len(formula.clbits) == 1:
            (index,) = formula.clbits
            if_set = logic.holds(formula, {index: True})
            if if_set != logic.holds(formula, {index: False}):
                return self.clbits[index], if_set
        return self._expression(formula)

    def _expression(self, bit: Bit) -> expr.Expr:
        if isinstance(bit, bool):
            return expr.lift(bit)
        if bit.operator == "clbit":
            return expr.lift(self.clbits[bit.number])
        if bit.operator in _CONNECTIVES:
            return _CONNECTIVES[bit.operator](*map(self._expression, bit.operands))
        if (register := self._register(bit)) is not None:
            return _COMPARISONS[bit.operator](register, bit.number)
        constant = logic.bits_of(bit.number, len(bit.operands))
        return self._expression(logic.compare(bit.operator, bit.operands, constant))

    def _register(self, comparison: Formula) -> ClassicalRegister | None:
        return self.registers.get(tuple(self.clbits[bit.number] for bit in comparison.operands))

"""Channels that apply a random unitary, and above all a random Pauli string."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PTM, Kraus, Pauli, SparsePauliOp
from scipy.spatial.transform import Rotation

from qiskit_qso.algebra.matrices import Array, dagger, nearest_isometry
from qiskit_qso.checks import qubits_for
from qiskit_qso.pauli.gray_code import walsh_transform
from qiskit_qso.synthesis.channels.trees import tree_circuit
from qiskit_qso.synthesis.choice import Construction, SynthesisOptions, Synthesizer
from qiskit_qso.synthesis.composition import join_pieces
from qiskit_qso.synthesis.gate_writer import GateWriter
from qiskit_qso.synthesis.shannon import multiplexer_cx_count, write_multiplexer
from qiskit_qso.synthesis.specification import Specification
from qiskit_qso.tolerances import NEGLIGIBLE_PROBABILITY, SYNTHESIS_ACCURACY
from qiskit_qso.tuning import MAX_PAULI_CHANNEL_GENERATORS


def mixture_constructions(
    spec: Specification, options: SynthesisOptions, synthesize: Synthesizer
) -> Iterator[Construction]:
    """Offer circuits in which ancillas, independent of the system, choose a unitary for it."""
    size = 2**spec.num_qubits
    if spec.kraus.shape[1:] != (size, size) or len(spec.kraus) == 1 or len(spec.block_dims) > 1:
        return
    before, after = _principal_axes(spec.kraus) if size == 2 else (np.eye(size), np.eye(size))
    if paulis := _PauliMixture.of(dagger(after) @ spec.kraus @ dagger(before)):
        for way in (partial(paulis.by_distribution, options, synthesize), partial(paulis.by_flips)):
            yield Construction(0, partial(_between_unitaries, before, way, after))
        operators = after @ paulis.operators() @ before
    else:
        operators = spec.given if spec.given is not None else spec.kraus
    weights = np.linalg.norm(operators, axis=(1, 2)) ** 2 / size
    occurs = weights > NEGLIGIBLE_PROBABILITY
    operators, weights = operators[occurs], weights[occurs]
    unitaries = operators / np.sqrt(weights)[:, None, None]
    defect = abs(dagger(operators) @ operators - weights[:, None, None] * np.eye(size)).max()
    if defect > SYNTHESIS_ACCURACY:
        return
    ancillas = qubits_for(len(weights))
    spare = 2**ancillas - len(weights)
    weights = np.pad(weights, (0, spare))
    unitaries = nearest_isometry(np.pad(unitaries, [(0, spare), (0, 0), (0, 0)], "wrap"))
    estimate = multiplexer_cx_count(spec.num_qubits, ancillas)
    yield Construction(
        estimate // 2, lambda _: _select_unitary(weights, unitaries, options, synthesize)
    )
    if options.dynamic:
        isometry = (np.sqrt(weights)[:, None, None] * unitaries).reshape(1, -1, size)
        yield Construction(
            0, lambda _: tree_circuit(isometry, spec.num_qubits, options, synthesize)
        )


@dataclass(frozen=True, eq=False)
class _PauliMixture:
    """Independent strings, and the probability of the product of each subset of them."""

    products: list[Pauli]
    probabilities: Array

    @classmethod
    def of(cls, kraus: Array) -> _PauliMixture | None:
        """Read Kraus operators as an incoherent mixture of Pauli strings; None if they are not."""
        # The strings are then as many as the operators, so the first shows most others up.
        sums = []
        for operator in kraus:
            sums.append(
                SparsePauliOp.from_operator(operator, atol=np.sqrt(NEGLIGIBLE_PROBABILITY), rtol=0)
            )
            if sums[-1].size > len(kraus):
                return None
        weights: dict[str, float] = defaultdict(float)
        for label, value in (term for terms in sums for term in terms.to_list()):
            weights[label] += abs(value) ** 2
        products = ["I" * qubits_for(kraus.shape[1])]
        for label in sorted(weights, key=lambda label: -label.count("I")):
            if label not in products and len(products) <= 2**MAX_PAULI_CHANNEL_GENERATORS:
                products += [Pauli(label).dot(Pauli(p)).to_label().lstrip("-i") for p in products]
        if len(weights) > len(kraus) or len(products) > 2**MAX_PAULI_CHANNEL_GENERATORS:
            return None
        return cls(list(map(Pauli, products)), np.array([weights[label] for label in products]))

    def operators(self) -> Array:
        """Its Kraus operators."""
        pairs = zip(self.probabilities, self.products, strict=True)
        return np.array([np.sqrt(weight) * pauli.to_matrix() for weight, pauli in pairs if weight])

    def by_distribution(
        self, options: SynthesisOptions, synthesize: Synthesizer
    ) -> QuantumCircuit | None:
        """Build the channel with one ancilla for each independent string."""
        width, count = self.products[0].num_qubits, qubits_for(len(self.products))
        circuit = _distribution(self.probabilities, width, options, synthesize)
        for bit in range(count):
            _append_controlled(circuit, self.products[1 << bit], width + bit)
        circuit.reset(range(width, width + count))
        return circuit

    def by_flips(self) -> QuantumCircuit | None:
        """Build the channel with one ancilla, if it is a sequence of independent flips."""
        fidelities = walsh_transform(self.probabilities) * len(self.products)
        if fidelities.min() <= 0:
            return None
        width = self.products[0].num_qubits
        chances = -np.expm1(-2 * walsh_transform(np.log(fidelities))) / 2
        circuit = QuantumCircuit(width + 1)
        for pauli, chance in zip(self.products[1:], chances[1:], strict=True):
            if chance > NEGLIGIBLE_PROBABILITY:
                circuit.ry(2 * np.arcsin(np.sqrt(chance)), width)
                _append_controlled(circuit, pauli, width)
                circuit.reset(width)
        return circuit


def _append_controlled(circuit: QuantumCircuit, pauli: Pauli, control: int) -> None:
    gates = {"X": circuit.cx, "Y": circuit.cy, "Z": circuit.cz}
    for qubit, letter in enumerate(reversed(pauli.to_label())):
        if letter != "I":
            gates[letter](control, qubit)


def _distribution(
    weights: Array, width: int, options: SynthesisOptions, synthesize: Synthesizer
) -> QuantumCircuit:
    """A circuit that draws a number on the qubits after the first `width`."""
    spec = Specification.of(np.sqrt(weights)[None, :, None], (1,) * len(weights))
    drawing = synthesize(spec, options)
    return QuantumCircuit(width + drawing.num_qubits).compose(
        drawing, range(width, width + drawing.num_qubits)
    )


def _select_unitary(
    weights: Array, unitaries: Array, options: SynthesisOptions, synthesize: Synthesizer
) -> QuantumCircuit:
    width = qubits_for(unitaries.shape[1])
    circuit = _distribution(weights, width, options, synthesize)
    writer, ancillas = GateWriter(circuit.num_qubits), range(width, circuit.num_qubits)
    write_multiplexer(writer, unitaries, range(width), ancillas)
    circuit.compose(writer.finish(), inplace=True)
    circuit.reset(ancillas)
    return circuit


def _principal_axes(kraus: Array) -> tuple[Array, Array]:
    """Unitaries between which a qubit channel that keeps the identity is a Pauli channel."""
    left, _, right = np.linalg.svd(PTM(Kraus(list(kraus))).data[1:, 1:].real)
    turns = [Rotation.from_matrix(m * np.linalg.det(m)).as_quat() for m in (right, left)]
    first, second = (
        np.array([[w - 1j * z, -y - 1j * x], [y - 1j * x, w + 1j * z]]) for x, y, z, w in turns
    )
    return first, second


def _between_unitaries(
    before: Array, middle: Callable[[], QuantumCircuit | None], after: Array, _: int
) -> QuantumCircuit | None:
    circuit = middle()
    if circuit is None or len(before) > 2:
        return circuit
    ends = [GateWriter(1), GateWriter(1)]
    for writer, matrix in zip(ends, (before, after), strict=True):
        writer.single(matrix, 0)
    return join_pieces([(piece, [0]) for piece in (ends[0].finish(), circuit, ends[1].finish())], 1)

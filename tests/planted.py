"""Seeded random circuit models with planted symmetries, noise and resets."""

from typing import NamedTuple

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import library
from qiskit.quantum_info import Clifford, Kraus, Pauli, SparsePauliOp, partial_trace

from qiskit_qso import Probabilities, ReducedState

import builders
import oracle

CLIFFORDS = ["h", "s", "sdg", "sx", "x", "y", "z", "cx", "cz", "cy", "swap", "iswap", "ecr"]
GATES = {
    name: gate
    for name, gate in library.get_standard_gate_name_mapping().items()
    if gate.num_qubits and name not in ("measure", "reset", "delay")
}


class Circuits(NamedTuple):
    step: QuantumCircuit
    starts: list
    outputs: object

    def expected(self, steps):
        """The outputs by (state, time, *output), from Aer."""
        runs = [oracle.aer_trajectory(self.step, start, steps) for start in self.starts]
        return np.array([[read(self.outputs, state) for state in run] for run in runs])


def read(outputs, state):
    if isinstance(outputs, Probabilities):
        return state.probabilities(outputs.qubits)
    if isinstance(outputs, ReducedState):
        return partial_trace(state, sorted({*range(state.num_qubits)} - {*outputs.qubits})).data
    return [state.expectation_value(observable) for observable in outputs]


def angle(rng):
    return rng.integers(-5, 6) * np.pi / 2 if rng.random() < 0.4 else rng.uniform(-3, 3)


def gate(rng, width, names=tuple(GATES)):
    chosen = GATES[rng.choice([name for name in names if GATES[name].num_qubits <= width])]
    return chosen.base_class(*(angle(rng) for _ in chosen.params))


def channel(rng, width):
    size = int(rng.integers(1, min(width, 2) + 1))
    kind = rng.integers(5)
    if kind == 0:
        return builders.damping(rng.uniform(0.1, 0.9))
    if kind == 1:
        return Kraus(builders.kraus_set(2**size, 2, rng))
    if kind == 2:
        return Kraus(builders.kraus_set(2**size, 1, rng))
    labels = ["".join(rng.choice(list("IXYZ"), size)) for _ in range(2)]
    return Kraus(
        [np.sqrt(p) * Pauli(s).to_matrix() for p, s in zip([0.7, 0.3], labels, strict=True)]
    )


def add_anything(circuit, qubits, rng, noisy, names=tuple(GATES)):
    qubits = rng.permutation(qubits).tolist()
    kind = rng.integers(9) if noisy else -1
    if kind == 0:
        circuit.reset(qubits[0])
    elif kind == 1:
        circuit.measure(qubits[0], 0)
    else:
        step = channel(rng, len(qubits)) if kind in (2, 3) else gate(rng, len(qubits), names)
        circuit.append(step, qubits[: step.num_qubits])


def cliffords(width, length, rng):
    circuit = QuantumCircuit(width)
    for _ in range(length):
        add_anything(circuit, range(width), rng, False, CLIFFORDS)
    return circuit


def observables(width, qubits, rng):
    def term():
        chosen = rng.permutation(qubits)[: rng.integers(1, 3)].tolist()
        return "".join(rng.choice(list("XYZ"), len(chosen))), chosen, rng.choice([1, -2, 1j])

    count = rng.integers(1, 3)
    return [SparsePauliOp.from_sparse_list([term(), term()][:count], width) for _ in range(count)]


def any_outputs(width, rng):
    qubits = rng.permutation(width)[: rng.integers(1, width + 1)].tolist()
    kind = rng.integers(4)
    if kind == 0:
        return ReducedState(sorted(qubits[:2]))
    return Probabilities(qubits) if kind == 1 else observables(width, qubits, rng)


def sparse_gates(width, rng, noisy):
    """So few gates, and so many of them Cliffords, that symmetries come by chance."""
    step, starts = QuantumCircuit(width, 1), []
    for _ in range(rng.integers(1, 9)):
        add_anything(step, range(width), rng, noisy, CLIFFORDS if rng.random() < 0.5 else GATES)
    for _ in range(rng.choice([1, 1, 2])):
        starts.append(QuantumCircuit(width, 1).compose(cliffords(width, rng.integers(6), rng)))
        if rng.random() < 0.3:
            add_anything(starts[-1], range(width), rng, noisy)
    return Circuits(step, starts, any_outputs(width, rng))


def hidden_roles(width, rng, noisy):
    """A system, a bath, and qubits that only control them, all behind a random Clifford."""
    system, bath, fixed, coins = ([0], [1], [], [])
    for qubit in range(2, width):
        (system, bath, fixed, coins)[rng.integers(4)].append(qubit)
    step, start = QuantumCircuit(width, 1), QuantumCircuit(width)
    for qubit in range(width):
        start.u(*([np.pi * rng.integers(2), 0, 0] if qubit in fixed else rng.normal(size=3)), qubit)
    for _ in range(8):
        part, controls = (system, bath)[rng.integers(2)], rng.permutation(fixed + coins).tolist()
        if controls and rng.random() < 0.5:
            controls, base = controls[: rng.integers(1, 3)], gate(rng, min(len(part), 2))
            state = int(rng.integers(2 ** len(controls)))
            controlled = base.control(len(controls), ctrl_state=state, annotated=False)
            step.append(controlled, controls + rng.permutation(part).tolist()[: base.num_qubits])
        else:
            add_anything(step, part, rng, noisy)
    for qubit in coins if noisy else ():
        step.append(Kraus([0.8 * np.eye(2), 0.6 * Pauli("Y").to_matrix()]), [qubit])
    turn = cliffords(width, 8, rng)
    step = QuantumCircuit(width, 1).compose(turn.inverse()).compose(step).compose(turn)
    seen = observables(width, system, rng) + observables(width, system + fixed, rng)[:1]
    turned = [SparsePauliOp(o.paulis.evolve(Clifford(turn), frame="s"), o.coeffs) for o in seen]
    return Circuits(step, [start.compose(turn)], turned)


def hopping(width, rng, noisy, tilt=0.0):
    """Gates that conserve the number of ones, lowered, and perhaps seen from tilted axes."""
    step, start, turn = QuantumCircuit(width), QuantumCircuit(width), QuantumCircuit(width)
    start.x(0)
    start.cry(rng.uniform(0, 3) * rng.integers(2), 0, 1)
    start.cx(1, 0)
    for site in [*range(0, width - 1, 2), *range(1, width - 1, 2)]:
        strength = rng.uniform(0.3, 1)
        step.rxx(strength, site, site + 1)
        step.ryy(strength, site, site + 1)
        step.rz(rng.normal(), site)
    basis = ["rz", "sx", "x", "cx"]
    step = transpile(step, basis_gates=basis, optimization_level=int(rng.integers(2)))
    for site in rng.permutation(width)[: 2 * noisy]:
        step.append(builders.damping(0.2), [site])
    if noisy:
        step.reset(width - 1)
    if tilt:
        turn.ry(tilt, range(width))
    return Circuits(
        turn.inverse().compose(step).compose(turn), [start.compose(turn)], any_outputs(width, rng)
    )


def gauge_chain(sites, angles):
    """A Z2 gauge theory: matter on the even qubits, links on the odd, with Gauss's law."""
    width, (hop, mass, field) = 2 * sites - 1, angles
    start, step = QuantumCircuit(width), QuantumCircuit(width)
    start.x([0, 2])
    start.h(range(1, width, 2))
    for link in range(1, width, 2):
        step.append(library.PauliEvolutionGate(Pauli("XZX"), hop), [link - 1, link, link + 1])
    step.rz(mass, range(0, width, 2))
    step.rx(field, range(1, width, 2))
    charge = SparsePauliOp.from_sparse_list([("Z", [q], q + 1) for q in range(0, width, 2)], width)
    return Circuits(step, [start], [charge])


def whole_circuit(rng, dynamic=True, gates=tuple(GATES)):
    """Partial and repeated measurements, resets, conditions, barriers and custom gates."""
    width, low, high = (
        int(rng.integers(2, 6)),
        ClassicalRegister(2, "low"),
        ClassicalRegister(2, "q"),
    )
    circuit = QuantumCircuit(QuantumRegister(width, "data"), low, high)
    for _ in range(rng.integers(3, 22)):
        kind, qubits = rng.integers(14 if dynamic else 9), rng.permutation(width).tolist()
        body = QuantumCircuit(2, name="custom")
        for _ in range(2):
            add_anything(body, range(2), rng, False, gates)
        if kind < 7:
            add_anything(circuit, qubits, rng, False, CLIFFORDS if kind < 5 else gates)
        elif kind == 7:
            circuit.barrier()
        elif kind == 8:
            circuit.append(body.to_gate(), qubits[:2])
        elif kind == 9:
            circuit.reset(qubits[0])
        elif kind < 12:
            circuit.measure(qubits[0], int(rng.integers(3)))
        else:
            source = (low, int(rng.integers(4))) if kind == 12 else (low[0], int(rng.integers(2)))
            with circuit.if_test(source) as otherwise:
                circuit.compose(body, qubits[:2], inplace=True)
            if rng.random() < 0.3:
                with otherwise:
                    circuit.h(qubits[1])
                    circuit.measure(qubits[1], 2)
    count = int(rng.integers(1, min(width, 3) + 1))
    circuit.measure(rng.permutation(width)[:count].tolist(), rng.permutation(4)[:count].tolist())
    return circuit


def search(width, steps, marked):
    circuit = QuantumCircuit(width)
    circuit.h(range(width))
    circuit.compose(builders.grover_step(width, marked).power(steps), inplace=True)
    circuit.measure_all()
    return circuit

"""Seeded circuits whose light cones are narrow, and their true outputs."""

from itertools import count

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Kraus, SparseObservable, SparsePauliOp, random_unitary
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError, depolarizing_error, pauli_error
from qiskit_aer.noise import amplitude_damping_error as damping

import builders
import oracle

GATES = {
    name: gate
    for name, gate in get_standard_gate_name_mapping().items()
    if 0 < gate.num_qubits <= 4 and name not in ("measure", "reset", "delay")
}
COMMUTING = ["rzz", "rzz", "cz", "cp", "crz", "rz", "t", "rx", "rxx", "rzx", "cx", "ccz", "h", "s"]
CLIFFORD = ["h", "s", "sx", "x", "y", "cx", "cy", "cz", "ecr", "swap", "iswap", "dcx", "rz", "ry"]
KINDS = "any", "commuting", "clifford", "cx", "cz", "ecr", "unbound", "matrices", "dynamic"


def circuit_of(kind, width, rng, length=None):
    """Random gates on near neighbours, after a layer that leaves no qubit in a special state."""
    circuit, names = QuantumCircuit(width, 2 * (kind == "dynamic")), count()
    for qubit in range(width):
        if rng.random() < 0.8:
            circuit.u(*rng.uniform(-3, 3, 3), qubit)
    pool = {"any": list(GATES), "clifford": CLIFFORD}.get(kind, [*COMMUTING, "swap"])
    if kind in ("unbound", "dynamic") and rng.random() < 0.5:
        pool = list(GATES)

    def near(size):
        first = rng.integers(width - size + 1)
        return (first + rng.permutation(size)).tolist()

    def angle():
        if kind == "unbound" and rng.random() < 0.5:
            known = list(circuit.parameters)
            is_new = not known or rng.random() < 0.5
            symbol = Parameter(f"p{next(names)}") if is_new else known[rng.integers(len(known))]
            return symbol * float(rng.choice([1, -1, 2]))
        return rng.integers(-4, 5) * np.pi / 2 if rng.random() < 0.2 else rng.uniform(-3, 3)

    def add_gate():
        if (gate := GATES[rng.choice(pool)]).num_qubits <= width:
            circuit.append(gate.base_class(*(angle() for _ in gate.params)), near(gate.num_qubits))

    for _ in range(length or rng.integers(width, 3 * width)):
        special = rng.integers(9) if kind in ("dynamic", "matrices") else None
        if kind == "dynamic" and special < 2:
            circuit.measure(*near(1), rng.integers(2))
        elif special == 2:
            circuit.reset(near(1))
        elif kind == "dynamic" and special == 3:
            with circuit.if_test((circuit.clbits[rng.integers(2)], int(rng.integers(2)))) as other:
                add_gate()
            if rng.random() < 0.3:
                with other:
                    add_gate()
        elif kind == "matrices" and special < 2:
            circuit.unitary(random_unitary(2 << special, seed=rng), near(1 + special))
        elif kind == "matrices" and special == 3:
            term = SparsePauliOp("".join(rng.choice(list("XYZ"), 3)))
            circuit.append(PauliEvolutionGate(term, angle()).definition.to_gate(), near(3))
        elif kind == "matrices" and special == 4:
            circuit.mcp(
                angle(), (qubits := near(3))[:2], qubits[2], ctrl_state=int(rng.integers(4))
            )
        elif kind == "matrices" and special == 5:
            circuit.append(Kraus(builders.kraus_set(2, 2, rng)), near(1))
        else:
            add_gate()
    if kind in ("cx", "cz", "ecr"):
        return transpile(circuit, basis_gates=[kind, "rz", "sx", "x"], optimization_level=1)
    return circuit


def observables_of(width, rng, letters="XYZZ"):
    """Sums of short terms and the identity, with complex coefficients and shared terms."""
    terms = [("", [])]
    for size in rng.integers(1, 3, width):
        first = rng.integers(width - size + 1)
        terms.append(("".join(rng.choice(list(letters), size)), list(range(first, first + size))))
    chosen = (rng.permutation(len(terms))[: rng.integers(1, len(terms))] for _ in range(3))
    return [
        SparseObservable.from_sparse_list(
            [(*terms[at], complex(*rng.normal(size=2))) for at in each], width
        )
        for each in chosen
    ]


def noise_of(rng):
    """Errors that are unital or not, local or not, and that commute with some gates."""
    model = NoiseModel()
    singles = [
        damping(0.3),
        depolarizing_error(0.2, 1),
        pauli_error([("Z", 0.2), ("I", 0.8)]),
        QuantumError(Kraus(builders.kraus_set(2, 2, rng))),
    ]
    pairs = [depolarizing_error(0.2, 2), pauli_error([("XZ", 0.3), ("II", 0.7)])]
    pairs += [singles[rng.integers(4)].tensor(singles[rng.integers(4)])]
    model.add_all_qubit_quantum_error(singles[rng.integers(4)], ["rx", "h", "t", "sx"])
    model.add_all_qubit_quantum_error(pairs[rng.integers(3)], ["rzz", "cx", "swap"])
    model.add_quantum_error(singles[rng.integers(4)], "u", [1])
    return model


def bound(circuit, values):
    return circuit.assign_parameters({p: values[p] for p in circuit.parameters})


def expectations(state, observables):
    sums = (
        each if isinstance(each, SparsePauliOp) else SparsePauliOp.from_sparse_observable(each)
        for each in observables
    )
    return np.array([state.expectation_value(each) for each in sums])


def noisy_state(circuit, model):
    run = circuit.copy()
    run.save_density_matrix()
    simulator = AerSimulator(
        method="density_matrix", noise_model=model, enable_truncation=False, fusion_enable=False
    )
    return simulator.run(run, shots=1).result().data()["density_matrix"]


def combined(result, values=None):
    """A split's values, with each part simulated by `quantum_info`."""
    states = (oracle.final_state(bound(part.circuit, values or {})) for part in result.parts)
    pairs = zip(states, result.parts, strict=True)
    return result.combine([expectations(state, part.observables) for state, part in pairs])


def measured(circuit, rng):
    """The circuit with most of its qubits measured at the end, in any order."""
    qubits = rng.permutation(circuit.num_qubits)[rng.integers(2) :].tolist()
    result = QuantumCircuit(circuit.num_qubits, circuit.num_clbits + len(qubits)).compose(circuit)
    result.measure(qubits, range(circuit.num_clbits, result.num_clbits))
    return result

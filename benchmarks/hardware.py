"""What synthesis costs, and how its circuits fare on a noisy fake device, simulated locally."""

import time
from functools import partial

from qiskit import ClassicalRegister, transpile
from qiskit.circuit.library import Isometry
from qiskit.quantum_info import Kraus
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeKolkataV2
from scipy.stats import unitary_group

from qiskit_qso import Probabilities, QSOModel, reduce_model, synthesize, synthesize_channel
from qiskit_qso.cost.gates import two_qubit_gates

import models

SHOTS = 4000
CASES = [
    ("Grover", models.grover(5), range(5), 4),
    ("Hypercube walk", models.hypercube_walk(2), [2], 6),
    ("Interface", models.interface(6), [0, 1], 6),
    ("Collisions", models.collisions(4), [0], 6),
    ("XX chain", models.hopping_chain(6), range(6), 3),
]


def device():
    """Costs after level 3, and the total variation distance from the ideal distribution."""
    yield "Model", "Circuit", "Qubits", "Two-qubit gates", "Depth", "Error"
    backend = FakeKolkataV2()
    simulator = AerSimulator.from_backend(backend)

    def figures(circuit, decode, ideal):
        routed = transpile(circuit, backend, optimization_level=3, seed_transpiler=1)
        counts = decode(simulator.run(routed, shots=SHOTS, seed_simulator=1).result().get_counts())
        shares = {int(outcome, 2): count / SHOTS for outcome, count in counts.items()}
        error = sum(abs(shares.get(outcome, 0) - p) for outcome, p in enumerate(ideal)) / 2
        return circuit.num_qubits, routed.count_ops().get("cx", 0), routed.depth(), f"{error:.2f}"

    for name, (step, start, _), measured, steps in CASES:
        model = QSOModel(step, start, Probabilities(measured))
        ideal, original = model.simulate(steps)[0, -1], start.compose(step.power(steps))
        original.add_register(ClassicalRegister(len(measured)))
        original.measure(measured, original.clbits)
        yield f"{name}, {steps} steps", "original", *figures(original, dict, ideal)
        reduction = reduce_model(model)
        for label, fold in (("unfolded", False), ("folded", True)):
            compiled = synthesize(reduction, steps, fold=fold)
            decode = partial(compiled.decode, seed=1)
            yield "", label, *figures(compiled.circuit, decode, ideal)


def channels():
    """CX gates for generic channels, and the seconds that the static circuit takes."""
    yield "Qubits", "Kraus rank", "Qiskit's Isometry", "Static", "Seconds", "Dynamic, in one run"
    for width, rank in [(1, 2), (1, 4), (2, 2), (2, 4), (2, 16), (3, 2), (3, 8), (4, 2)]:
        dim = 2**width
        isometry = unitary_group.rvs(rank * dim, random_state=0)[:, :dim]
        channel = Kraus(list(isometry.reshape(rank, dim, dim)))
        qiskits = transpile(
            Isometry(isometry, 0, 0).definition, basis_gates=["cx", "u"], optimization_level=1
        )
        started = time.perf_counter()
        static = synthesize_channel(channel)
        seconds = f"{time.perf_counter() - started:.1f}"
        dynamic = synthesize_channel(channel, dynamic=True)
        yield (
            width,
            rank,
            *map(two_qubit_gates, (qiskits, static)),
            seconds,
            two_qubit_gates(dynamic),
        )

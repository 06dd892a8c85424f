"""`compress` beside Qiskit's level 3, on the circuits that people run."""

import time

import numpy as np
from qiskit import generate_preset_pass_manager, transpile
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeKolkataV2

from qiskit_qso import compress

import algorithms
import workloads
from counting import gates

SHOTS = 2000


def staying_quantum():
    """Circuits whose results are still quantum computations."""
    return _table(
        ("UCCSD, unbound", algorithms.uccsd(6), {}),
        ("QAOA, 1 layer, sampled", algorithms.sampled(workloads.maxcut(80, 1)[0]), {}),
        (
            "The same, `max_qubits=16`",
            algorithms.sampled(workloads.maxcut(80, 1)[0]),
            {"max_qubits": 16},
        ),
        ("XXZ chain, 20 Trotter steps", algorithms.chain(32, 20, twist=0.2), {}),
        ("Kicked Ising, 5 steps", workloads.kicked_ising(7, 5), {}),
        ("Hardware-efficient ansatz", workloads.ansatz(100, 3), {}),
        ("Phase estimation", algorithms.phase_estimation(12), {}),
        (
            "The same, dynamic on 2 qubits",
            algorithms.phase_estimation(12),
            {"max_qubits": 2, "dynamic": True},
        ),
    )


def classically_easy():
    """Circuits that the compression shows to need no quantum computer."""
    return _table(
        ("XX chain, 100 Trotter steps", algorithms.chain(32, 100), {}),
        ("All-to-all anneal, 40 steps", algorithms.anneal(15, 40), {}),
        ("Constrained QAOA, sampled", algorithms.constrained_qaoa(16, 2, 6), {}),
        ("Amplitude estimation", algorithms.amplitude_estimation(6, 5), {}),
    )


def routed():
    """Both sides transpiled at level 3 for a device, by Qiskit alone and with the same seed."""
    yield "Circuit", "Qubits", "Two-qubit gates", "Two-qubit depth", "Level 3, s", "`compress`, s"
    target = FakeFez().target
    manager = generate_preset_pass_manager(3, target=target, seed_transpiler=1)
    compress(*algorithms.phase_estimation(3), target=target)
    for name, (circuit, observables) in (
        ("UCCSD, unbound", algorithms.uccsd(6)),
        ("QAOA, 1 layer, sampled", algorithms.sampled(workloads.maxcut(80, 1)[0])),
        ("XXZ chain, 20 Trotter steps", algorithms.chain(32, 20, twist=0.2)),
        ("Kicked Ising, 5 steps", workloads.kicked_ising(7, 5)),
        ("Hardware-efficient ansatz", workloads.ansatz(100, 3)),
        ("Phase estimation", algorithms.phase_estimation(12)),
        ("XX chain, 100 Trotter steps (easy)", algorithms.chain(32, 100)),
        ("Constrained QAOA, sampled (easy)", algorithms.constrained_qaoa(16, 2, 6)),
    ):
        started = time.perf_counter()
        theirs = manager.run(circuit)
        transpiled = time.perf_counter()
        compiled = compress(circuit, observables, target=target)
        seconds = transpiled - started, time.perf_counter() - transpiled
        ours = manager.run(compiled.circuit)
        yield (
            name,
            f"{circuit.num_qubits} → {compiled.circuit.num_qubits}",
            " → ".join(f"{each.size(_is_entangling):,}" for each in (theirs, ours)),
            " → ".join(f"{each.depth(_is_entangling):,}" for each in (theirs, ours)),
            *(f"{each:.2f}" for each in seconds),
        )


def _is_entangling(instruction):
    return instruction.name == "cz"


def chain_on_a_device():
    """The mean error of each site's magnetisation, from samples under a device's noise."""
    yield "Trotter steps", "Gates before", "Gates after", "Error before", "Error after"
    backend, width = FakeKolkataV2(), 8
    simulator = AerSimulator.from_backend(backend, method="density_matrix")

    def figures(circuit, decode, ideal):
        routed = transpile(circuit, backend, optimization_level=3, seed_transpiler=1)
        counts = decode(simulator.run(routed, shots=SHOTS, seed_simulator=1).result().get_counts())
        ones = sum(np.array(list(map(int, key[::-1]))) * count for key, count in counts.items())
        return routed.count_ops()["cx"], f"{2 * abs(ones / SHOTS - ideal).mean():.2f}"

    for steps in (5, 20, 50):
        state = algorithms.chain(width, steps)[0]
        ideal = [Statevector(state).probabilities([site])[1] for site in range(width)]
        circuit, _ = algorithms.sampled(state)
        compiled = compress(circuit, target=backend.target, dynamic=False)
        before, after = (
            figures(circuit, dict, ideal),
            figures(compiled.circuit, compiled.decode, ideal),
        )
        yield steps, before[0], after[0], before[1], after[1]


def _table(*cases):
    yield "Circuit", "Qubits", "Two-qubit gates", "Settings", "Level 3, s", "`compress`, s"
    compress(*algorithms.phase_estimation(3))
    for name, (circuit, observables), options in cases:
        started = time.perf_counter()
        before = gates(circuit)
        transpiled = time.perf_counter()
        compiled = compress(circuit, observables, **options)
        seconds = transpiled - started, time.perf_counter() - transpiled
        yield (
            name,
            f"{circuit.num_qubits} → {compiled.circuit.num_qubits}",
            f"{before:,} → {gates(compiled.circuit):,}",
            f"{compiled.before.settings} → {compiled.after.settings}",
            *(f"{each:.2f}" for each in seconds),
        )

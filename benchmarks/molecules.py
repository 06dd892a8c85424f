"""UCCSD circuits of molecules, by this compiler and by its peers."""

import json
import time
from collections import defaultdict

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler.passes import HLSConfig
from qiskit_ibm_runtime.fake_provider import FakeTorino

from qiskit_qso import Budget, compress
from qiskit_qso.cost.device import Device

from counting import gates


def against_peers(folder):
    """Two-qubit gates after level 3, for each of Symmer's files in a folder."""
    paths = sorted(folder.glob("*.json"), key=lambda path: path.stat().st_size)
    molecules, torino = [_Molecule(path) for path in paths], Device(FakeTorino().target)
    yield "", *(path.stem for path in paths)
    yield "Qiskit level 3", *(gates(each.circuit) for each in molecules)
    for name, plugin in (("Qiskit's Rustiq plugin", "rustiq"), ("Qiskit's tree search", "mcts")):
        device = Device(None, {"hls_config": HLSConfig(PauliEvolution=[(plugin, {})])})
        yield name, *(gates(each.circuit, device) for each in molecules)
    yield "TKET, `GreedyPauliSimp`", *(each.by_tket() for each in molecules)
    results, seconds = zip(*(each.compressed() for each in molecules), strict=True)
    yield "**`compress`**", *(f"**{gates(r.circuit)}**" for r in results)
    yield "Its qubits", *(f"{r.before.qubits} → {r.after.qubits}" for r in results)
    yield "Its settings", *(f"{r.before.settings} → {r.after.settings}" for r in results)
    yield "Its seconds", *(f"{each:.1f}" for each in seconds)
    patient = (each.compressed(budget=Budget())[0] for each in molecules)
    yield "With `budget=Budget()`", *(gates(r.circuit) for r in patient)
    yield "Level 3 for `FakeTorino`", *(gates(each.circuit, torino) for each in molecules)
    routed = [each.compressed(target=torino.target)[0] for each in molecules]
    yield "**`compress` for `FakeTorino`**", *(f"**{gates(r.circuit, torino)}**" for r in routed)
    yield "Its settings", *(f"{r.before.settings} → {r.after.settings}" for r in routed)


class _Molecule:
    """The Hartree-Fock state, and one unbound angle for each excitation."""

    def __init__(self, path):
        file = json.loads(path.read_text("utf-8"))
        self.width, self.filled = (
            file["data"]["n_qubits"],
            np.flatnonzero(file["data"]["hf_array"]).tolist(),
        )
        # Symmer puts qubit 0 leftmost. The strings of one excitation flip the same qubits.
        self.energy = SparsePauliOp.from_list(
            [(key[::-1], parts[0]) for key, parts in file["hamiltonian"].items()]
        )
        by_flips = defaultdict(list)
        for key, parts in file["data"]["auxiliary_operators"]["UCCSD_operator"].items():
            by_flips[key.translate(str.maketrans("YZ", "XI"))].append((key, np.sign(parts[0])))
        self.excitations = list(by_flips.values())
        self.circuit = QuantumCircuit(self.width)
        self.circuit.x(self.filled)
        for terms, angle in zip(self.excitations, ParameterVector("t", len(by_flips)), strict=True):
            generator = SparsePauliOp.from_list([(key[::-1], sign) for key, sign in terms])
            self.circuit.append(PauliEvolutionGate(generator, angle), self.circuit.qubits)

    def compressed(self, **options):
        started = time.perf_counter()
        return compress(self.circuit, self.energy, **options), time.perf_counter() - started

    def by_tket(self):
        from pytket import Circuit
        from pytket.circuit import PauliExpBox, fresh_symbol
        from pytket.passes import DecomposeBoxes, GreedyPauliSimp, RemoveRedundancies
        from pytket.pauli import Pauli

        circuit = Circuit(self.width)
        for qubit in self.filled:
            circuit.X(qubit)
        for terms in self.excitations:
            angle = fresh_symbol("t")
            for key, sign in terms:
                box = PauliExpBox([getattr(Pauli, letter) for letter in key], int(sign) * angle)
                circuit.add_gate(box, list(range(self.width)))
        for step in (GreedyPauliSimp(), DecomposeBoxes(), RemoveRedundancies()):
            step.apply(circuit)
        return circuit.n_2qb_gates()

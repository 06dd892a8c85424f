"""Circuits of the kinds in IBM's tutorials and in HamLib, routed beside level 3 and ffsim."""

import time
from itertools import pairwise

import ffsim
import numpy as np
from matplotlib.figure import Figure
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.circuit.library import PauliEvolutionGate, qaoa_ansatz
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter
from qiskit_ibm_runtime.fake_provider import FakeFez
from scipy.linalg import expm

from qiskit_qso import compress

import algorithms


def anderson_model(orbitals, steps):
    """Time evolution for sample-based Krylov diagonalisation: an impurity amid a band of levels."""
    site, levels = orbitals // 2, np.linspace(-2, 2, orbitals)
    one_body = np.diag(levels)
    one_body[site] = one_body[:, site] = 1 / np.sqrt(orbitals)
    one_body[site, site] = -4
    step = ffsim.qiskit.OrbitalRotationJW(orbitals, expm(-0.25j * one_body))
    circuit = QuantumCircuit(2 * orbitals)
    circuit.append(ffsim.qiskit.PrepareHartreeFockJW(orbitals, (site, site)), circuit.qubits)
    for _ in range(steps):
        circuit.append(step, circuit.qubits)
        circuit.cp(-2.0, site, orbitals + site)
    return algorithms.sampled(circuit)


def lucj(orbitals, electrons):
    """One repetition of the LUCJ ansatz with generic angles, and the couplings of heavy hex."""
    pairs = list(pairwise(range(orbitals))), [(p, p) for p in range(0, orbitals, 4)]
    shape = {"n_reps": 1, "interaction_pairs": pairs, "with_final_orbital_rotation": True}
    count = ffsim.UCJOpSpinBalanced.n_params(orbitals, **shape)
    angles = np.random.default_rng(0).normal(0, 0.3, count)
    operator = ffsim.UCJOpSpinBalanced.from_parameters(angles, norb=orbitals, **shape)
    circuit = QuantumCircuit(2 * orbitals)
    circuit.append(ffsim.qiskit.PrepareHartreeFockJW(orbitals, (electrons,) * 2), circuit.qubits)
    circuit.append(ffsim.qiskit.UCJOpSpinBalancedJW(operator), circuit.qubits)
    return algorithms.sampled(circuit)


def hubbard_ring(sites, steps):
    """Trotter steps from an antiferromagnet. The bond that closes each ring is a long string."""
    rings, terms = (range(sites), range(sites, 2 * sites)), []
    for ring in rings:
        for end in "XY":
            terms += [(end + end, bond, -0.5) for bond in pairwise(ring)]
            terms.append((end + "Z" * (sites - 2) + end, ring, -0.5))
    terms += [("ZZ", rung, 1.0) for rung in zip(*rings, strict=True)]
    circuit = QuantumCircuit(2 * sites)
    circuit.x([ring[site] for spin, ring in enumerate(rings) for site in range(spin, sites, 2)])
    return algorithms.sampled(_evolve(circuit, terms, 0.25 * steps, steps))


def lattice_qaoa(width, layers):
    """QAOA on a spin glass whose couplings are those of the device's first qubits."""
    edges = sorted({tuple(sorted(edge)) for edge in FakeFez().coupling_map if max(edge) < width})
    weights = np.random.default_rng(0).uniform(-1, 1, len(edges))
    terms = [("ZZ", edge, weight) for edge, weight in zip(edges, weights, strict=True)]
    circuit = qaoa_ansatz(SparsePauliOp.from_sparse_list(terms, width), layers)
    return algorithms.sampled(circuit.assign_parameters(np.linspace(0.3, 0.8, 2 * layers)))


def ising_chain(width, steps):
    """A quench in a field that is tilted, so that the chain is not free."""
    terms = [("ZZ", bond, 1.0) for bond in pairwise(range(width))]
    terms += [(axis, [q], field) for axis, field in (("X", 0.9), ("Z", 0.8)) for q in range(width)]
    return algorithms.sampled(_evolve(QuantumCircuit(width), terms, 0.2 * steps, steps))


def heisenberg_ring(width, steps):
    """A quench from the Néel state."""
    bonds = sorted(pairwise([*range(width), 0]), key=lambda bond: bond[0] % 2)
    circuit = QuantumCircuit(width)
    circuit.x(range(0, width, 2))
    terms = [(axis + axis, bond, 1.0) for bond in bonds for axis in "XYZ"]
    return algorithms.sampled(_evolve(circuit, terms, 0.1 * steps, steps))


def krylov_overlap(spins, steps):
    """A Hadamard test for the return amplitude of one excitation on a Heisenberg chain."""
    bonds = sorted(pairwise(range(spins)), key=lambda bond: bond[0] % 2)
    terms = [(axis + axis, bond, 1.0) for bond in bonds for axis in "XYZ"]
    circuit = QuantumCircuit(spins + 1)
    circuit.h(spins)
    circuit.cx(spins, spins // 2)
    _evolve(circuit, terms, 0.5, steps).cx(spins, spins // 2, ctrl_state=0)
    energy = SparsePauliOp.from_sparse_list(terms, spins)
    sides = (SparsePauliOp("I" * spins), energy)
    return circuit, [side.expand(SparsePauliOp(axis)) for side in sides for axis in "XY"]


def _evolve(circuit, terms, duration, steps):
    energy = SparsePauliOp.from_sparse_list(terms, circuit.num_qubits)
    gate = PauliEvolutionGate(energy, duration, synthesis=LieTrotter(reps=steps))
    circuit.append(gate, circuit.qubits)
    return circuit


def against_peers(picture=None):
    """Two-qubit gates and their depth, after level 3 for `FakeFez` with one seed."""
    yield "Circuit", "Qubits", "Level 3", "ffsim", "`compress`", "Its seconds"
    target = FakeFez().target
    plain, theirs = (
        generate_preset_pass_manager(3, target=target, seed_transpiler=1) for _ in "ab"
    )
    theirs.pre_init = ffsim.qiskit.PRE_INIT
    drawn = {}
    for name, (circuit, observables), has_ffsim_gates in (
        ("Anderson impurity, 8 steps", anderson_model(20, 8), True),
        ("LUCJ, 26 orbitals", lucj(26, 5), True),
        ("LUCJ, 12 orbitals", lucj(12, 6), True),
        ("Hubbard ring, 3 steps", hubbard_ring(30, 3), False),
        ("QAOA on the lattice, 2 layers", lattice_qaoa(100, 2), False),
        ("Tilted Ising chain, 20 steps", ising_chain(50, 20), False),
        ("Heisenberg ring, 10 steps", heisenberg_ring(20, 10), False),
        ("Krylov overlap (easy)", krylov_overlap(30, 6), False),
    ):
        started = time.perf_counter()
        compiled = compress(circuit, observables, target=target)
        seconds = time.perf_counter() - started
        before, after = _size(plain.run(circuit)), _size(plain.run(compiled.circuit))
        yield (
            name,
            f"{circuit.num_qubits} → {compiled.circuit.num_qubits}",
            _cell(before),
            _cell(_size(theirs.run(circuit))) if has_ffsim_gates else "",
            _cell(after),
            f"{seconds:.1f}",
        )
        if "classically easy" not in dict(compiled.facts):
            drawn[f"{name.split(',')[0]}, {circuit.num_qubits} qubits"] = before, after
    if picture:
        _draw(drawn).savefig(picture, dpi=110)


def _size(routed):
    return routed.count_ops()["cz"], routed.depth(lambda step: step.name == "cz")


def _cell(size):
    return "{:,}; {:,}".format(*size)


def _draw(sizes):
    """Bars of each circuit's gates and depth, as shares of what level 3 alone leaves."""
    figure = Figure(figsize=(8.4, 2.9), layout="constrained")
    panels = figure.subplots(ncols=2, sharey=True)
    columns = np.transpose(list(sizes.values()))
    for axes, title, (before, after) in zip(panels, ("gates", "depth"), columns, strict=True):
        whole = axes.barh(list(sizes), 1, color="#d5d9de", label="level 3 alone")
        axes.barh(list(sizes), after / before, color="#1f6fb2", label="compress, then level 3")
        changes = [f"{old:,} → {new:,}" for old, new in zip(before, after, strict=True)]
        axes.bar_label(whole, changes, padding=4)
        axes.set(xlim=(0, 1.65), xticks=[])
        axes.set_title(f"Two-qubit {title}", loc="left")
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
    axes.invert_yaxis()
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
    )
    return figure

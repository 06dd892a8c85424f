"""Master equations: what they reduce to, and the time beside QuTiP."""

import time
from functools import partial

import numpy as np
import qutip
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from qutip import piqs

from qiskit_qso import Lindbladian, QSOModel, reduce_model

from isolated import measured

TIMES = np.linspace(0, 4, 21)
TOGETHER, ALONE, DEPHASING = 0.08, 0.15, 0.05
ACCURACY = {"atol": 1e-11, "rtol": 1e-9, "nsteps": 10**6}


def _paulis(width, terms):
    return SparsePauliOp.from_sparse_list(terms, width)


def _lower(width, qubits):
    return _paulis(width, [(p, [q], c) for q in qubits for p, c in (("X", 0.5), ("Y", 0.5j))])


def _bonds(width, weights):
    return [(p, [q, q + 1], c) for q in range(width - 1) for p, c in weights.items()]


def superradiance(width, drive=0.0):
    """Excited atoms that decay together, and decay and dephase alone."""
    atoms = range(width)
    jumps = [TOGETHER**0.5 * _lower(width, atoms)]
    jumps += [ALONE**0.5 * _lower(width, [q]) for q in atoms]
    jumps += [_paulis(width, [("Z", [q], DEPHASING**0.5)]) for q in atoms]
    inversion = _paulis(width, [("Z", [q], -1 / width) for q in atoms])
    return _paulis(width, [("X", [q], drive / 2) for q in atoms]), jumps, "1" * width, inversion


def radical_pair(width):
    """A singlet of two electrons. The first meets all but four of the unpolarised nuclei."""
    terms = [("Z", [electron], 0.4) for electron in (0, 1)]
    for nucleus in range(2, width):
        electron = int(nucleus >= width - 4)
        terms += [(2 * p, [electron, nucleus], 0.3 + 0.1 * electron) for p in "XYZ"]
    state = QuantumCircuit(width, width - 2)
    state.x([0, 1])
    state.h([0, *range(2, width)])
    state.cx(0, 1)
    state.measure(range(2, width), range(width - 2))
    singlet = _paulis(width, [("", [], 0.25), *((2 * p, [0, 1], -0.25) for p in "XYZ")])
    jumps = [_paulis(width, [("Z", [electron], 0.15)]) for electron in (0, 1)]
    return _paulis(width, terms), jumps, state, singlet


def transport(width):
    """One excitation that hops along a disordered chain, dephases, and leaks at its end."""
    terms = _bonds(width, {"XX": 0.5, "YY": 0.5}) + [
        ("Z", [q], np.sin(q**2) / 4) for q in range(width)
    ]
    jumps = [_lower(width, [0]), *(_paulis(width, [("Z", [q], 0.2)]) for q in range(width))]
    return _paulis(width, terms), jumps, "100".rjust(width, "0"), _paulis(width, [("Z", [0], 1)])


def probe(width):
    """A qubit that feels an interacting chain through the Z of one qubit, which decays."""
    terms = [("X", [0], 0.7), ("ZZ", [0, 1], 0.8), ("ZX", [1, 2], 0.7)]
    terms += _bonds(width, {"XX": 0.6, "YY": 0.6, "ZZ": 0.6})[6:]
    output = _paulis(width, [("Y", [0], 1)])
    return _paulis(width, terms), [_lower(width, [1]) / 2], "+0".rjust(width, "0"), output


def boundary_driven(width):
    """An XXZ chain, pumped at one end and drained at the other."""
    hamiltonian = _paulis(width, _bonds(width, {"XX": 1, "YY": 1, "ZZ": 0.8}))
    jumps = [0.9 * _lower(width, [0]).adjoint(), 0.6 * _lower(width, [width - 1])]
    return hamiltonian, jumps, "0" * width, _paulis(width, [("Z", [width // 2], 1)])


def lossy_ising(width):
    """A disordered Ising chain in a transverse field, with decay. It has no symmetry."""
    terms = _bonds(width, {"ZZ": 1}) + [("X", [q], 0.7 + np.sin(q**2) / 5) for q in range(width)]
    jumps = [0.3 * _lower(width, [q]) for q in range(width)]
    return _paulis(width, terms), jumps, "0" * width, _paulis(width, [("Z", [0], 1)])


def by_mesolve(hamiltonian, jumps, state, output):
    """Integrate the whole equation."""
    hamiltonian, output, *jumps = (
        qutip.Qobj(each.to_matrix(sparse=True)) for each in (hamiltonian, output, *jumps)
    )
    start = qutip.basis(2 ** len(state), int(state, 2))
    return qutip.mesolve(hamiltonian, start, TIMES, jumps, e_ops=output, options=ACCURACY).expect[0]


def by_piqs(_hamiltonian, _jumps, state, _output):
    """Integrate driven superradiance, with its symmetry given by hand."""
    x, _, z = piqs.jspin(width := len(state))
    rates = {"collective_emission": TOGETHER, "emission": ALONE, "dephasing": 4 * DEPHASING}
    generator, start = piqs.Dicke(width, x, **rates).liouvillian(), piqs.excited(width)
    return qutip.mesolve(generator, start, TIMES, e_ops=2 * z / width, options=ACCURACY).expect[0]


DRIVEN = partial(superradiance, drive=1.0)
MODELS = [
    ("Superradiance", superradiance, 60, None),
    ("Radical pair", radical_pair, 16, None),
    ("Transport", transport, 100, None),
    ("A qubit beside a chain", probe, 1000, None),
    ("Driven superradiance", DRIVEN, 9, by_mesolve),
    ("Driven superradiance", DRIVEN, 40, by_piqs),
    ("Boundary-driven chain", boundary_driven, 9, by_mesolve),
    ("Lossy Ising chain", lossy_ising, 8, by_mesolve),
]


def against_qutip():
    """Reading, reducing and simulating each equation, and QuTiP's time where it can."""
    yield (
        *("Model", "Qubits", "Levels", "Blocks", "Reduce, s", "Simulate, s", "Peak GiB"),
        *("QuTiP, s", "Largest difference"),
    )
    for name, family, width, peer in MODELS:
        (blocks, seconds, found), _, peak = measured(family, _reduce_and_simulate, width)
        theirs = "", ""
        if peer:
            true, taken, _ = measured(family, partial(_solve, peer), width)
            solver = peer.__name__.removeprefix("by_")
            theirs = f"{taken} ({solver})", f"{abs(true - found).max():.0e}"
        yield name, width, sum(blocks), len(blocks), *(f"{s:.2f}" for s in seconds), peak, *theirs


def _solve(peer, equation):
    return peer(*equation)


def _reduce_and_simulate(equation):
    hamiltonian, jumps, state, output = equation
    started = time.perf_counter()
    reduction = reduce_model(QSOModel(Lindbladian(hamiltonian, jumps), state, output))
    reduced = time.perf_counter()
    found = reduction.model.simulate(times=TIMES)[0, :, 0]
    return reduction.block_dims, (reduced - started, time.perf_counter() - reduced), found

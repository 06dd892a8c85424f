"""Families of models that reduce, at any width."""

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import grover_operator
from qiskit.quantum_info import Kraus, SparsePauliOp
from qiskit_aer.noise import amplitude_damping_error, phase_damping_error
from scipy.stats import unitary_group


def z_on(qubit, width):
    """The observable Z of one qubit."""
    return SparsePauliOp.from_sparse_list([("Z", [qubit], 1)], width)


def lowered(circuit):
    """The circuit in a device's gates."""
    return transpile(circuit, basis_gates=["rz", "sx", "x", "cx"], optimization_level=0)


def grover(width):
    """The search for all ones."""
    start, oracle = QuantumCircuit(width), QuantumCircuit(width)
    start.h(range(width))
    oracle.mcp(np.pi, list(range(width - 1)), width - 1)
    return grover_operator(oracle), start, [z_on(0, width)]


def kicked_top(width):
    """All-to-all twisting, and a kick."""
    start, step = QuantumCircuit(width), QuantumCircuit(width)
    start.ry(0.7, range(width))
    for first, second in zip(*np.triu_indices(width, 1), strict=True):
        step.rzz(3 / width, int(first), int(second))
    step.rx(1.3, range(width))
    return step, start, [z_on(0, width)]


def hopping_chain(width, noise=0.0):
    """One excitation on an XX chain, with loss and dephasing."""
    start, step = QuantumCircuit(width), QuantumCircuit(width)
    start.x(0)
    for site in [*range(0, width - 1, 2), *range(1, width - 1, 2)]:
        step.rxx(0.6 + 0.05 * np.sin(site), site, site + 1)
        step.ryy(0.6 + 0.05 * np.sin(site), site, site + 1)
    step = lowered(step)
    for site in range(width if noise else 0):
        step.append(amplitude_damping_error(noise).compose(phase_damping_error(noise)), [site])
    return step, start, [z_on(1, width)]


def lossy_chain(width):
    """The chain with a rate of 0.01."""
    return hopping_chain(width, 0.01)


def interface(width):
    """Two system qubits that meet a bath only through the Z of a third."""
    start, step = QuantumCircuit(width), QuantumCircuit(width)
    start.ry(0.9, range(width))
    for qubit in (0, 1):
        step.rx(0.5 + qubit, qubit)
        step.rzz(0.7, qubit, 2)
    step.rxx(0.4, 0, 1)
    for qubit in range(3, width):
        step.rzx(0.6, 2, qubit)
        step.ry(0.8, qubit)
    for qubit in range(3, width - 1):
        step.rzz(0.5, qubit, qubit + 1)
    return lowered(step), start, [z_on(0, width)]


def hidden_subsystem(width):
    """A channel of rank two on two qubits and a unitary on the rest, in a random basis."""
    rng, rest = np.random.default_rng(0), 2 ** (width - 2)
    turn, bath, seen = (unitary_group.rvs(n, random_state=rng) for n in (4 * rest, rest, 8))
    kraus = [turn @ np.kron(k, bath) @ turn.conj().T for k in seen[:, :4].reshape(2, 4, 4)]
    return (
        Kraus(kraus),
        None,
        [turn @ np.kron(np.diag([1, 0, 0, -1]), np.eye(rest)) @ turn.conj().T],
    )


def hypercube_walk(coin):
    """The Grover-coin walk on the hypercube of 2^coin dimensions, from one corner."""
    sides, coins = 2**coin, list(range(coin))
    start, step = QuantumCircuit(coin + sides), QuantumCircuit(coin + sides)
    start.h(coins)
    step.compose(grover_operator(QuantumCircuit(coin)), coins, inplace=True)
    for side in range(sides):
        step.mcx(coins, coin + side, ctrl_state=side)
    return step, start, [z_on(coin, coin + sides)]


def collisions(width):
    """Spins that each collide with one last qubit, which is then reset."""
    start, step, mode = QuantumCircuit(width), QuantumCircuit(width), width - 1
    start.x(0)
    for spin in range(mode):
        step.rxx(0.5, spin, mode)
        step.ryy(0.5, spin, mode)
    step.reset(mode)
    return step, start, [z_on(0, width)]

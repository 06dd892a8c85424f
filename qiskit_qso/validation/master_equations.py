"""A master equation integrated whole, by methods that share nothing with `simulate`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from qiskit_qso.algebra.matrices import Array, hermitian_part
from qiskit_qso.checks import describe_dim, require_bound
from qiskit_qso.errors import TooLargeError
from qiskit_qso.model.continuous.flow import Flow
from qiskit_qso.model.continuous.lindbladian import Lindbladian
from qiskit_qso.model.continuous.times import Interval
from qiskit_qso.model.evolution import Evolution
from qiskit_qso.model.observables import as_sparse
from qiskit_qso.tolerances import INTEGRATION_ACCURACY
from qiskit_qso.tuning import MAX_SUPEROPERATOR_DIM, MAX_VALIDATED_INTEGRATION
from qiskit_qso.validation.experiment import Experiment


def integrated_experiment(run: Evolution) -> Experiment:
    """Return an empty circuit that starts from the equation's final state.

    A model of another dimension takes the first levels of its qubits.
    """
    flow, width = run.model.step, max(1, run.num_qubits)
    assert isinstance(flow, Flow)
    require_bound(run.state.parameters, "validating")
    if flow.dim**2 > MAX_VALIDATED_INTEGRATION / 100:
        raise TooLargeError(
            f"a master equation on {describe_dim(flow.dim)} is too large to integrate"
        )
    state = run.state.density()
    for interval in run.schedule:
        assert isinstance(interval, Interval)
        generator = Lindbladian.from_flow(flow).assign_parameters(interval.values)
        jumps = [as_sparse(jump) for jump in generator.jumps]
        state = _integrate(as_sparse(generator.hamiltonian), jumps, state, interval.duration)
    start = np.pad(hermitian_part(state) / state.trace().real, (0, 2**width - flow.dim))
    return Experiment(QuantumCircuit(width), None, start, frozenset(range(width)))


def _integrate(hamiltonian: Any, jumps: Sequence[Any], state: Array, time: float) -> Array:
    """Exponentiate the superoperator if it is small, and else take Runge-Kutta steps."""
    drift, dim = -1j * hamiltonian - sum(jump.conj().T @ jump for jump in jumps) / 2, len(state)
    if dim <= MAX_SUPEROPERATOR_DIM:
        pairs = [(drift, np.eye(dim)), (np.eye(dim), drift), *((jump, jump) for jump in jumps)]
        generator = sum(sparse.kron(left, right.conj()).toarray() for left, right in pairs)
        return (expm(time * generator) @ state.ravel()).reshape(dim, dim)
    if time * abs(drift).sum(axis=0).max() * dim**2 > MAX_VALIDATED_INTEGRATION:
        raise TooLargeError(f"a time of {time:g} is too long to integrate on {describe_dim(dim)}")

    def slope(_: float, vector: Array) -> Array:
        rho = vector.reshape(dim, dim)
        gain = sum(jump @ rho @ jump.conj().T for jump in jumps)
        return (drift @ rho + rho @ drift.conj().T + gain).ravel()

    accuracy = {"rtol": INTEGRATION_ACCURACY, "atol": INTEGRATION_ACCURACY / dim}
    if time:
        path = solve_ivp(slope, (0, time), state.ravel() + 0j, "DOP853", [time], **accuracy)
        state = path.y.reshape(dim, dim)
    return state

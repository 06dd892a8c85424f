"""Two-qubit gates on a line, fitted so that they prepare a matrix product state.

The overlap is contracted along the line, finishing one qubit at a time as qubit reuse does. So L
layers need the bond times about 2^L numbers, with no truncation. One pass back gives all gradients.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.approximation.matrix_product_state import LineGate, MatrixProductState


def with_one_qubit_gates_absorbed(gates: Sequence[LineGate]) -> list[LineGate]:
    """Join each one-qubit gate to the next gate on two. One that none follows is dropped."""
    waiting, joined = dict[int, Array](), []
    for site, matrix in gates:
        if len(matrix) == 2:
            waiting[site] = matrix @ waiting.get(site, np.eye(2))
        else:
            before = np.kron(waiting.pop(site, np.eye(2)), waiting.pop(site + 1, np.eye(2)))
            joined.append(LineGate(site, matrix @ before))
    return joined


class Sweep:
    """The order in which some gates on two sites are contracted.

    Attributes:
        due: For each site, the gates that must be done, beyond the earlier ones, to finish it.
        ends: For each site, one past the last site that is in use by then.
    """

    def __init__(self, sites: Sequence[int], num_sites: int) -> None:
        needed_by, self.due = list(range(num_sites)), [list[int]() for _ in range(num_sites)]
        for index in reversed(range(len(sites))):
            site = sites[index]
            needed_by[site] = needed_by[site + 1] = first = min(needed_by[site : site + 2])
            self.due[first].insert(0, index)
        reaches = [max([at + 1, *(sites[i] + 2 for i in due)]) for at, due in enumerate(self.due)]
        self.sites, self.ends = sites, np.maximum.accumulate(reaches).tolist()

    @property
    def width(self) -> int:
        """The most qubits that are held at once."""
        return int(max(end - site for site, end in enumerate(self.ends)))

    def log_overlap(self, matrices: Array, target: MatrixProductState) -> tuple[float, Array]:
        """Return log |⟨target|gates|0⟩|, and the derivative of the log by each gate's entries."""
        held, inputs, end = np.ones((1, 1), complex), dict[int, Array](), 0
        for site, (due, tensor) in enumerate(zip(self.due, target.tensors, strict=True)):
            grown = np.zeros((len(held), 2 ** (self.ends[site] - end), held.shape[1]), complex)
            grown[:, 0], end = held, self.ends[site]
            for index in due:
                inputs[index] = grown.reshape(2 ** (self.sites[index] - site), 4, -1)
                grown = matrices[index] @ inputs[index]
            zero, one = grown.reshape(2, -1, len(tensor))
            held = zero @ tensor[:, 0].conj() + one @ tensor[:, 1].conj()
        overlap = held.item()
        slopes, back = np.empty_like(matrices), np.full((1, 1), 1 / overlap)
        for site in reversed(range(len(self.due))):
            tensor = target.tensors[site]
            back = back @ tensor.conj().transpose(1, 2, 0)
            for index in reversed(self.due[site]):
                back = back.reshape(inputs[index].shape)
                slopes[index] = (back @ inputs[index].swapaxes(1, 2)).sum(axis=0)
                back = matrices[index].T @ back
            added = self.ends[site] - (self.ends[site - 1] if site else 0)
            back = back.reshape(-1, 2**added, len(tensor))[:, 0]
        return float(np.log(abs(overlap))), slopes


def fit_gates(
    start: Sequence[LineGate], target: MatrixProductState, iterations: int
) -> list[LineGate]:
    """Maximise the log of the overlap by L-BFGS, with each gate as a matrix's polar factor."""
    sweep = Sweep([gate.site for gate in start], len(target.tensors))

    def loss(point: Array) -> tuple[float, Array]:
        left, values, right = np.linalg.svd(_as_gates(point))
        value, slopes = sweep.log_overlap(left @ right, target)
        inner = dagger(left) @ slopes.conj() @ dagger(right)
        inner = (inner - dagger(inner)) / (values[:, :, None] + values[:, None, :])
        return -value, -(left @ inner @ right).view(float).ravel()

    point = np.array([gate.matrix for gate in start], complex).view(float).ravel()
    options = {"maxiter": iterations, "maxfun": 2 * iterations, "ftol": 0, "gtol": 0}
    point = minimize(loss, point, jac=True, method="L-BFGS-B", options=options).x
    left, _, right = np.linalg.svd(_as_gates(point))
    return list(map(LineGate, sweep.sites, left @ right))


def _as_gates(point: Array) -> Array:
    return point.view(complex).reshape(-1, 4, 4)

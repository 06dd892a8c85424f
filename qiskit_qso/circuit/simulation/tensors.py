"""Operations applied to vectors and matrices that are viewed with one axis for each qubit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from qiskit_qso.algebra.matrices import Array, dagger
from qiskit_qso.circuit.operations import Op
from qiskit_qso.tuning import NUMPY_FUSION_BITS


@dataclass(frozen=True, eq=False)
class LocalMap:
    """A matrix on some bits of an index, applied where other bits have given values."""

    matrix: Array
    bits: tuple[int, ...]
    controls: tuple[tuple[int, int], ...] = ()

    def __call__(self, data: Array) -> Array:
        """Apply it to an array whose flat index holds the bits, bit 0 varying fastest."""
        width = data.size.bit_length() - 1
        tensor = data.reshape((2,) * width)
        where = [slice(None)] * width
        for bit, value in self.controls:
            where[width - 1 - bit] = slice(value, value + 1)
        axes = [width - 1 - bit for bit in reversed(self.bits)]
        part = np.moveaxis(tensor[tuple(where)], axes, range(len(axes)))
        image = (self.matrix @ part.reshape(len(self.matrix), -1)).reshape(part.shape)
        result = tensor.astype(complex) if self.controls else np.empty(tensor.shape, complex)
        result[tuple(where)] = np.moveaxis(image, range(len(axes)), axes)
        return result.reshape(data.shape)

    def adjoint(self) -> LocalMap:
        """The Hermitian conjugate."""
        return replace(self, matrix=dagger(self.matrix))

    def on(self, bits: Sequence[int]) -> LocalMap:
        """The same map with each bit b moved to bits[b]."""
        controls = tuple((bits[bit], value) for bit, value in self.controls)
        return LocalMap(self.matrix, tuple(bits[bit] for bit in self.bits), controls)


Factor = list[list[LocalMap]]
"""A sum of products of local maps."""


def apply_factors(factors: Sequence[Factor], data: Array) -> Array:
    """Apply each factor in turn."""
    for factor in factors:
        data = reduce(np.add, map(partial(_apply_product, data=data), factor))
    return data


def _apply_product(product: Sequence[LocalMap], data: Array) -> Array:
    for local in product:
        data = local(data)
    return data


def adjoint_factors(factors: Sequence[Factor]) -> list[Factor]:
    """The factors of the adjoint map."""
    return [
        [[local.adjoint() for local in reversed(product)] for product in factor]
        for factor in reversed(factors)
    ]


def vector_factors(operations: Sequence[Op], offset: int = 0) -> list[Factor]:
    """Unitary operations as maps on an index whose bits from `offset` on are the qubits."""
    factors = []
    for qubits, group in _packed_fusion_groups(operations, NUMPY_FUSION_BITS - 1):
        place = {qubit: index for index, qubit in enumerate(qubits)}
        maps = [_local_maps(operation, place)[0] for operation in group]
        local = maps[0] if len(maps) == 1 else _merge([[maps]], len(qubits))
        factors.append([[local.on([offset + qubit for qubit in qubits])]])
    return factors


def density_factors(operations: Sequence[Op], num_qubits: int) -> list[Factor]:
    """Any operations as maps on a matrix: its columns are the low bits, its rows the high."""
    factors = []
    for qubits, group in _packed_fusion_groups(operations, NUMPY_FUSION_BITS // 2):
        size, place = len(qubits), {qubit: index for index, qubit in enumerate(qubits)}
        rows = range(size, 2 * size)
        parts: list[Factor] = [
            [[k.on(rows), replace(k, matrix=k.matrix.conj())] for k in _local_maps(op, place)]
            for op in group
        ]
        if 2 * size <= NUMPY_FUSION_BITS:
            parts = [[[_merge(parts, 2 * size)]]]
        bits = [*qubits, *(num_qubits + qubit for qubit in qubits)]
        factors += [[[local.on(bits) for local in product] for product in part] for part in parts]
    return factors


def unitary_of(operations: Sequence[Op], num_qubits: int) -> Array:
    """The product of unitary operations."""
    identity = np.eye(2**num_qubits, dtype=complex)
    return apply_factors(vector_factors(operations, num_qubits), identity)


def neighbourhoods(
    operations: Sequence[Op], width: int, *, merge_channels: bool = True
) -> list[tuple[list[int], list[Op]]]:
    """Gather operations, in a valid order, into groups on up to `width` qubits.

    A wider operation stands alone, and so does a channel unless `merge_channels`.
    """
    groups: list[tuple[set[int], list[Op]]] = []
    latest: dict[int, int] = {}
    for operation in operations:
        index = max(latest.get(qubit, -1) for qubit in operation.qubits)
        if (
            index < 0
            or len(groups[index][0].union(operation.qubits)) > width
            or not (merge_channels or (operation.is_unitary and groups[index][1][0].is_unitary))
        ):
            index = len(groups)
            groups.append((set(), []))
        groups[index][0].update(operation.qubits)
        groups[index][1].append(operation)
        latest.update(dict.fromkeys(operation.qubits, index))
    return [(sorted(qubits), group) for qubits, group in groups]


def _packed_fusion_groups(operations: Sequence[Op], width: int) -> list[tuple[list[int], list[Op]]]:
    """Group operations for fusion, and pack consecutive narrow groups side by side."""
    packed: list[tuple[list[int], list[Op]]] = []
    for qubits, group in neighbourhoods(operations, width):
        if packed and len(joint := sorted({*packed[-1][0], *qubits})) <= width:
            packed[-1] = joint, packed[-1][1] + group
        else:
            packed.append((qubits, group))
    return packed


def _local_maps(operation: Op, place: dict[int, int]) -> list[LocalMap]:
    kraus, values = operation.controlled_form()
    bits = tuple(place[qubit] for qubit in operation.qubits)
    controls = tuple(zip(bits, values, strict=False))
    return [LocalMap(matrix, bits[len(values) :], controls) for matrix in kraus]


def _merge(factors: Sequence[Factor], width: int) -> LocalMap:
    rows = range(width, 2 * width)
    on_rows = [[[local.on(rows) for local in product] for product in f] for f in factors]
    return LocalMap(apply_factors(on_rows, np.eye(2**width, dtype=complex)), tuple(range(width)))

"""A channel from a .npy or .npz file."""

from __future__ import annotations

from collections.abc import Collection
from math import isqrt
from typing import Any

import numpy as np
from qiskit.quantum_info import PTM, Choi, SuperOp

from qiskit_qso.algebra.matrices import Array
from qiskit_qso.checks import describe_dim, finite_array, qubits_for, require_entries
from qiskit_qso.errors import QSOError
from qiskit_qso.files.archives import ARRAY_MARK, parse_array, unpack
from qiskit_qso.limits import MAX_ENTRIES
from qiskit_qso.model.channel import Channel
from qiskit_qso.model.dynamics import read_channel
from qiskit_qso.tolerances import MAX_INPUT_DEFECT

FORMS = {
    "kraus": "Kraus operators",
    "unitary": "a unitary",
    "superop": "a superoperator",
    "choi": "a Choi matrix",
    "ptm": "a Pauli transfer matrix",
}
"""What an array may be read as. In a .npz file, its name may say so."""

_TYPES = {"superop": SuperOp, "choi": Choi, "ptm": PTM}


def parse_arrays(data: bytes, name: str, wanted: Collection[str] = ()) -> dict[str, Array]:
    """The arrays in a .npy or .npz file, by name; or just the one that has a wanted name."""
    if data.startswith(ARRAY_MARK):
        arrays = {"": parse_array(data, name)}
    else:
        # A complex number takes 16 bytes, and the headers a little more.
        members = unpack(data, name, 17 * MAX_ENTRIES)
        named = [key for key in members if key.removesuffix(".npy").lower() in wanted]
        arrays = {
            key.removesuffix(".npy"): parse_array(members[key], f"'{key}' in {name}")
            for key in (named if len(named) == 1 else members)
        }
    require_entries(sum(array.size for array in arrays.values()), f"reading {name}")
    return arrays


def parse_channel(data: bytes, name: str, form: str | None) -> tuple[Channel, str]:
    """The channel in a file, and words for how it was read.

    Several matrices are Kraus operators. One is a superoperator, or failing that a unitary: the
    superoperator of a gate is itself unitary, so the words must reach the user.
    """
    arrays = parse_arrays(data, name, FORMS)
    if len(keys := [key.lower() for key in arrays]) == 1 and keys[0] in FORMS:
        form = form or keys[0]
    array = _stack_matrices(arrays, name)
    forms = [form] if form else ["kraus"] if array.ndim == 3 else ["superop", "unitary"]
    refusals = []
    for each in forms:
        try:
            channel = read_channel(_as_form(array, each), None, "it")
        except QSOError as refusal:
            refusals.append(f"as {FORMS[each]}, {refusal}")
        else:
            return channel, f"{FORMS[each]} on {describe_dim(channel.dim)}"
    advice = "; for another form, pass --read-as" * (len(forms) > 1)
    raise QSOError(f"{name}: {'; '.join(refusals)}{advice}")


def _stack_matrices(arrays: dict[str, Array], name: str) -> Array:
    shapes = sorted({array.shape for array in arrays.values()})
    if len(shapes) == 1:
        array = np.array(list(arrays.values()))
        array = array[0] if len(array) == 1 else array
        if array.ndim in (2, 3) and array.size and array.shape[-1] == array.shape[-2]:
            return finite_array(array, name)
    found = " and ".join(map(str, shapes[:3]))
    raise QSOError(
        f"{name} must hold one square matrix, or several of one size, "
        + (f"not of shape {found}" if shapes else "and is empty")
    )


def _as_form(array: Array, form: str) -> Any:
    if form == "kraus":
        return array
    if array.ndim != 2:
        raise QSOError(f"it must be one matrix, not {len(array)}")
    if form == "unitary":
        return array
    dim = isqrt(len(array))
    if dim**2 != len(array) or (form == "ptm" and (dim == 1 or dim != 2 ** qubits_for(dim))):
        raise QSOError(f"its size must be {'a power of 4' if form == 'ptm' else 'a square number'}")
    # This is quick, and the full check of a large unitary would take minutes to fail.
    identity = np.eye(dim).ravel()
    if form == "superop" and abs(identity @ array - identity).max() > MAX_INPUT_DEFECT:
        raise QSOError("it does not keep the trace, with columns stacked as in Qiskit")
    return _TYPES[form](array)

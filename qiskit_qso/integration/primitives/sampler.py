"""A sampler that compresses its circuits and decodes their shots."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.primitives import (
    BasePrimitiveJob,
    BaseSamplerV2,
    BitArray,
    DataBin,
    PubResult,
    SamplerPubResult,
)
from qiskit.primitives.containers import SamplerPub

from qiskit_qso.algebra.matrices import Rng
from qiskit_qso.errors import QSOError
from qiskit_qso.integration.primitives.compression import compress_pub
from qiskit_qso.integration.primitives.jobs import Translation, with_contents
from qiskit_qso.integration.primitives.wrapper import PrimitiveWrapper
from qiskit_qso.result.decoder import Decoder


class CompressingSampler(PrimitiveWrapper, BaseSamplerV2):  # type: ignore[misc]
    """A sampler that compresses each circuit, runs it on another sampler, and decodes the shots.

    Args:
        sampler: Any V2 sampler. Its attributes, such as `options`, are the wrapper's too.
        pass_manager: Run on each compressed circuit, for a sampler that needs a device's gates.
        seed: Fixes the draws of the decoding.
    """

    def __init__(
        self, sampler: BaseSamplerV2, pass_manager: Any = None, *, seed: int | None = None
    ) -> None:
        super().__init__(sampler, pass_manager)
        self._rng = np.random.default_rng(seed)

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> BasePrimitiveJob:
        """Compress and submit the pubs. The job's results have the original circuits' registers."""
        coerced = [SamplerPub.coerce(pub, shots) for pub in pubs]
        rngs = self._rng.spawn(len(coerced))
        return self._submit(map(self._translate, coerced, rngs), shots=shots)

    def _translate(self, pub: SamplerPub, rng: Rng) -> Translation:
        is_decodable = _has_plain_registers(pub.circuit) and _returns_bits(self._primitive)
        compiled = compress_pub(pub.circuit) if pub.size and is_decodable else None
        circuit = compiled.circuit if compiled else pub.circuit
        submitted = SamplerPub(*self._prepare(circuit, pub), pub.shots)
        decoder = compiled.decoder if compiled else None
        if decoder is None or (circuit.cregs == pub.circuit.cregs and not decoder.maps):
            return Translation(submitted)
        return Translation(submitted, partial(_decoded, decoder, circuit.cregs, rng))


def _has_plain_registers(circuit: QuantumCircuit) -> bool:
    """Samplers disagree on bits that are in no register, in several, or out of order."""
    registers = circuit.cregs
    return all(map(len, registers)) and [bit for r in registers for bit in r] == circuit.clbits


def _returns_bits(sampler: Any) -> bool:
    """Whether its options ask for classified outcomes, and not for the read-out's raw signal."""
    meas_type = _option(sampler, "options", "execution", "meas_type")
    meas_level = _option(sampler, "options", "run_options", "meas_level")
    return meas_type not in ("kerneled", "avg_kerneled") and meas_level not in (0, 1)


def _option(holder: Any, *path: str) -> Any:
    for name in path:
        holder = holder.get(name) if isinstance(holder, Mapping) else getattr(holder, name, None)
    return holder


def _decoded(
    decoder: Decoder, registers: Sequence[ClassicalRegister], rng: Rng, result: PubResult
) -> PubResult:
    """The result with the original's registers in place of these, and all its other fields."""
    fields = dict(result.data.items())
    measured = [fields.pop(register.name) for register in registers]
    if not all(isinstance(array, BitArray) for array in measured):
        raise QSOError(
            "the sampler returned something other than bits, which cannot be decoded; "
            "run this circuit on the sampler itself"
        )
    bits = np.concatenate([array.to_bool_array("little") for array in measured], axis=-1)
    shots = decoder.sample(bits.reshape(-1, bits.shape[-1]), rng)
    shots = shots.reshape(*bits.shape[:-1], shots.shape[-1])
    names, sizes = zip(*decoder.registers, strict=True)
    parts = np.split(shots, np.cumsum(sizes)[:-1], axis=-1)
    decoded = {
        name: BitArray.from_bool_array(part, "little")
        for name, part in zip(names, parts, strict=True)
    }
    data = DataBin(shape=result.data.shape, **decoded, **fields)
    return with_contents(result, data, SamplerPubResult)

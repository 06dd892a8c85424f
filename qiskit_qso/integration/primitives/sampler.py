"""A sampler that compresses its circuits and decodes their shots."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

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
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel

from qiskit_qso.algebra.matrices import Rng
from qiskit_qso.budget import Budget
from qiskit_qso.compiler.options import read_options
from qiskit_qso.error_bound import EXACT, ErrorBound
from qiskit_qso.errors import QSOError
from qiskit_qso.integration.primitives.arguments import SAMPLER
from qiskit_qso.integration.primitives.compression import Compressor
from qiskit_qso.integration.primitives.jobs import Translation, with_contents
from qiskit_qso.integration.primitives.runnable import Runnable
from qiskit_qso.integration.primitives.traits import returns_bits
from qiskit_qso.integration.primitives.wrapper import PrimitiveWrapper
from qiskit_qso.result.decoder import Decoder


class _Plan(NamedTuple):
    """A circuit to submit, and its registers, decoder and error if it is not the original."""

    runnable: Runnable
    registers: list[ClassicalRegister]
    decoder: Decoder | None
    error: ErrorBound = EXACT


class CompressingSampler(PrimitiveWrapper, BaseSamplerV2):  # type: ignore[misc]
    """A sampler that compresses each circuit, runs it on another sampler, and decodes the shots.

    Its results have the original circuit's registers and bit order. A circuit is compressed once
    for all its parameter values.

    Args:
        sampler: Any V2 sampler. Its attributes, such as `options`, are the wrapper's too.
        pass_manager: Runs on each circuit. A compressed one is used only if it comes out no worse
            than the original. Without this, circuits are transpiled for the target, if any.
        seed: Fixes the random draws of the decoding.
        max_qubits: A wider circuit is fitted on this many qubits, by reusing them.
        optimize: What each circuit is compressed for, as in `compress`.
        noise_model: Errors to write into each circuit. The sampler itself should then have none.
        target: The device. By default that of the sampler's backend, or of the pass manager.
        keep_barriers: Whether nothing crosses a barrier, as in Qiskit's own passes.
        skip: Passes to leave out, as in `compress`.
        budget: The work that the passes may do, as in `compress`.
        dynamic: Whether a compressed circuit may have new conditions on measured bits.
        max_error: How far each distribution may move, in total variation distance. Each result's
            metadata then has "error_bound" and "is_proven".
        require_proof: Whether to leave out approximations whose error is only estimated.

    Raises:
        QSOError: If an argument is invalid.

    Example:
        >>> from qiskit import QuantumCircuit
        >>> from qiskit.primitives import StatevectorSampler
        >>> from qiskit_qso import CompressingSampler
        >>> circuit = QuantumCircuit(40)
        >>> circuit.h(0)
        >>> circuit.cx(0, range(1, 40))
        >>> circuit.measure_all()
        >>> result = CompressingSampler(StatevectorSampler()).run([circuit]).result()
        >>> set(result[0].data.meas.get_counts()) == {"0" * 40, "1" * 40}
        True
    """

    _INTERFACE = SAMPLER

    def __init__(
        self,
        sampler: BaseSamplerV2,
        pass_manager: Any = None,
        *,
        seed: int | None = None,
        max_qubits: int | None = None,
        optimize: str = "gates",
        noise_model: NoiseModel | None = None,
        target: Target | None = None,
        keep_barriers: bool = True,
        skip: Iterable[str] = (),
        budget: Budget | None = None,
        dynamic: bool = False,
        max_error: float = 0.0,
        require_proof: bool = False,
    ) -> None:
        options = read_options(
            optimize=optimize,
            target=target,
            budget=budget,
            max_qubits=max_qubits,
            dynamic=dynamic,
            keep_barriers=keep_barriers,
            skip=skip,
            max_error=max_error,
            require_proof=require_proof,
        )
        super().__init__(sampler, pass_manager, noise_model, options)
        try:
            self._rng = np.random.default_rng(seed)
        except (TypeError, ValueError):
            raise QSOError(f"seed must be a whole number from 0 on, not {seed!r}") from None

    def run(
        self, pubs: Iterable[Any], *, shots: int | None = None, **options: Any
    ) -> BasePrimitiveJob:
        """Compress the pubs, and submit them in one job of the wrapped sampler.

        Args:
            pubs: As for any V2 sampler.
            shots: For each pub that names none of its own.
            **options: Go to the wrapped sampler's `run`, as IBM's `dry_run` does.

        Returns:
            A job whose results have the original circuits' registers. Its `inner` is the wrapped
            sampler's job.
        """
        return self._submit(pubs, shots=shots, **options)

    def _translate_all(self, pubs: Sequence[SamplerPub]) -> list[Translation]:
        return list(map(self._translate, pubs, self._rng.spawn(len(pubs))))

    def _translate(self, pub: SamplerPub, rng: Rng) -> Translation:
        obstacle = self._obstacle(pub.circuit)
        plan = self._plan_for(pub, obstacle, partial(_plan, pub, obstacle))
        circuit, values = plan.runnable.for_run(pub.circuit, pub.parameter_values)
        decoder, restore = plan.decoder, None
        if decoder is not None and (plan.registers != pub.circuit.cregs or decoder.maps):
            restore = partial(_decoded, decoder, plan.registers, rng)
        translation = Translation([SamplerPub(circuit, values, pub.shots)], restore)
        error = plan.error + plan.runnable.error
        return translation.stating(error) if self._options.max_error or error.size else translation

    def _obstacle(self, circuit: QuantumCircuit) -> str | None:
        """Why its shots could not be decoded, if so."""
        if not returns_bits(self._primitive):
            return "the sampler's options ask for the raw signal, which cannot be decoded"
        if not _has_plain_registers(circuit):
            return "its classical registers must hold each bit once, and in order"
        return None


def _plan(pub: SamplerPub, obstacle: str | None, compressor: Compressor) -> _Plan:
    runnable = compressor.transpiler.runnable
    if pub.size and obstacle:
        compressor.require_fit_as_it_is(obstacle)
    elif pub.size and (compiled := compressor.compress()):
        circuit = compiled.circuit
        return _Plan(runnable(circuit), circuit.cregs, compiled.decoder, compiled.error)
    return _Plan(runnable(pub.circuit), [], None)


def _has_plain_registers(circuit: QuantumCircuit) -> bool:
    """Samplers disagree on bits that are in no register, in several, or out of order."""
    registers = circuit.cregs
    return all(map(len, registers)) and [bit for r in registers for bit in r] == circuit.clbits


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

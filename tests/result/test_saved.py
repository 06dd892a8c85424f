import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import DiagonalGate, Isometry, UCGate
from qiskit.quantum_info import SparseObservable, random_unitary
from qiskit_aer.noise import depolarizing_error

from qiskit_qso import (
    Compiled,
    Probabilities,
    QSOError,
    QSOModel,
    ReducedState,
    compress,
    reduce_model,
    synthesize,
    validate,
)
from qiskit_qso.files.archives import array_bytes, pack, unpack

import builders
import oracle
import planted
from oracle import assert_close

VERSION_1, VERSION_2 = (Path(__file__).parent / f"version-{number}" for number in (1, 2))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.qso"


def reloaded(compiled, path):
    compiled.save(path)
    loaded = Compiled.load(str(path))
    assert str(loaded) == str(compiled)
    assert (loaded.before, loaded.tol) == (compiled.before, compiled.tol)
    assert loaded.observables == compiled.observables
    return loaded


def test_the_version_1_search_opens():
    """Three steps of Grover's search for 10110."""
    loaded, found = Compiled.load(VERSION_1 / "search.qso"), np.sin(7 * np.arcsin(32**-0.5)) ** 2
    expected = np.where(np.arange(32) == 0b10110, found, (1 - found) / 31)
    assert_close(oracle.decoded_distribution(loaded), expected)
    assert (loaded.before.qubits, loaded.before.two_qubit_gates, loaded.tol) == (5, 264, 1e-12)
    assert dict(loaded.facts)["blocks"] == "2 (quantum)"


def test_the_version_1_cat_opens():
    """ry(0.8) spread over bits a[0], b[0] and a flipped b[1]; a[0] is misread as 1 in 10 zeros."""
    loaded, one = Compiled.load(VERSION_1 / "cat.qso"), np.sin(0.4) ** 2
    expected = np.zeros(8)
    expected[[0b100, 0b101, 0b011]] = 0.9 * (1 - one), 0.1 * (1 - one), one
    assert_close(oracle.decoded_distribution(loaded), expected)
    assert loaded.decoder.registers == (("a", 1), ("b", 2))


def test_the_version_1_observables_open():
    """ry(angle) spread over four qubits, for XXXX and for 2 ZIII + i IIII."""
    loaded = Compiled.load(VERSION_1 / "observables.qso")
    loaded.circuit.assign_parameters({"angle": 0.8}, inplace=True)
    assert_close(oracle.values(loaded), [np.sin(0.8), 2 * np.cos(0.8) + 1j])


def test_the_version_2_twist_opens():
    """Eight qubits along X, each pair turned by rzz(0.3), and measured along X."""
    distribution = oracle.decoded_distribution(Compiled.load(VERSION_2 / "twist.qso"))
    signs = 1 - 2 * (np.arange(256)[:, None] >> np.arange(8) & 1)
    assert_close(distribution @ signs, np.full(8, np.cos(0.3) ** 7))


def test_the_version_2_projectors_open():
    """ry(0.2) on 30 qubits, with the projector onto all zeros, and a term of every letter."""
    loaded = Compiled.load(VERSION_2 / "projectors.qso")
    labels = "0" * 30, "I" * 21 + "XYZ01+-rl"
    assert loaded.observables == [SparseObservable(label) for label in labels]
    assert loaded.circuit.count_ops() == {"ry": 30}


def test_a_projector_that_stays_wide_is_not_expanded(path, rng):
    circuit = QuantumCircuit(32)
    circuit.ry(0.2, range(32))
    circuit.crx(0.5, 30, 31)
    observable = SparseObservable("II" + "0" * 29 + "X")
    loaded = reloaded(compiled := compress(circuit, observable), path)
    assert loaded.circuit.num_qubits == 30
    assert loaded.observables[0].num_terms == 1
    assert validate(compiled).passed


def test_a_file_that_needs_nothing_newer_is_written_as_version_1(path):
    Compiled.load(VERSION_1 / "search.qso").save(path)
    assert json.loads(unpack(path.read_bytes(), "")["manifest.json"])["version"] == 1


@pytest.mark.parametrize("seed", range(25))
def test_a_compressed_circuit_decodes_alike_after_loading(seed, path, rng):
    compiled = compress(planted.whole_circuit(rng))
    loaded = reloaded(compiled, path)
    assert loaded.circuit == compiled.circuit
    width = compiled.circuit.num_clbits
    counts = {f"{outcome:0{width}b}": 50 for outcome in rng.integers(2**width, size=5)}
    assert loaded.decode(counts, seed=seed) == compiled.decode(counts, seed=seed)


@pytest.mark.parametrize("dynamic", [False, True])
@pytest.mark.parametrize("outputs", [Probabilities(), ReducedState(), np.eye(3, k=1)], ids=str)
def test_a_synthesised_channel_loads_and_saves_again(outputs, dynamic, path, rng):
    model = QSOModel(builders.kraus_set(3, 2, rng), builders.density(3, rng), outputs)
    compiled = synthesize(reduce_model(model), 2, dynamic=dynamic)
    loaded, data = reloaded(compiled, path), path.read_bytes()
    found = oracle.decoded_distribution(loaded)[:3] if loaded.decoder else oracle.values(loaded)
    assert_close(found, model.simulate(2)[0, 2].ravel())
    loaded.save(path)
    assert unpack(path.read_bytes(), "")["manifest.json"] == unpack(data, "")["manifest.json"]
    with pytest.raises(QSOError, match="does not hold its original"):
        validate(loaded)


def test_instructions_that_qpy_loses_are_saved_by_their_parts(path):
    circuit, turn = QuantumCircuit(2), random_unitary(2, seed=1).data
    circuit.append(Isometry(random_unitary(4, seed=2).data, 0, 0), [0, 1])
    circuit.append(UCGate([turn, turn.T]), [1, 0])
    circuit.append(DiagonalGate([1, 1j]), [0])
    circuit.append(depolarizing_error(0.2, 1), [1])
    circuit.rx(Parameter("angle"), 0)
    compress(circuit).save(path)
    found, expected = (c.assign_parameters([0.3]) for c in (Compiled.load(path).circuit, circuit))
    assert_close(oracle.final_state(found).data, oracle.final_state(expected).data)


def test_what_cannot_be_saved_leaves_the_old_file(path):
    path.write_text("old")
    with pytest.raises(QSOError, match="no folder"):
        compress(QuantumCircuit(1)).save(path / "inner")
    assert path.read_text() == "old"


def test_a_truncated_file_is_refused_and_no_flipped_bit_misleads(path, rng):
    data = (VERSION_1 / "cat.qso").read_bytes()
    for length in range(0, len(data), 37):
        path.write_bytes(data[:length])
        with pytest.raises(QSOError, match=r"result\.qso is truncated"):
            Compiled.load(path)
    expected = oracle.decoded_distribution(Compiled.load(VERSION_1 / "cat.qso"))
    for place in rng.integers(len(data), size=300):
        path.write_bytes(data[:place] + bytes([data[place] ^ 1 << place % 8]) + data[place + 1 :])
        try:
            loaded = Compiled.load(path)
        except QSOError:
            continue
        assert_close(oracle.decoded_distribution(loaded), expected)


@pytest.mark.parametrize(
    ("fields", "members", "cause"),
    [
        ({"version": 4, "decoder": "new"}, {}, "version 4 of the format.*upgrade"),
        ({"version": "1"}, {}, "damaged"),
        ({"format": "other"}, {}, "no saved result"),
        ({"observables": 1}, {}, "observables/starts.npy' is missing"),
        ({"facts": 3}, {}, "damaged"),
        ({"decoder": {"num_bits": 9, "maps": [], "registers": [["c", 9]]}}, {}, "does not fit"),
        ({}, {"decoder/0/starts.npy": array_bytes(np.array([0, 99]))}, "map 0"),
        ({}, {"decoder/0/weights.npy": array_bytes(np.ones(32, int))}, "wrong type"),
        ({}, {"circuit.qpy": b"QISKIT"}, "circuit.qpy in .* is truncated"),
    ],
)
def test_a_file_of_another_shape_is_refused(fields, members, cause, path):
    parts = unpack((VERSION_1 / "search.qso").read_bytes(), "") | members
    parts["manifest.json"] = json.dumps(json.loads(parts["manifest.json"]) | fields).encode()
    path.write_bytes(pack(parts))
    with pytest.raises(QSOError, match=cause):
        Compiled.load(path)


def test_delays_keep_their_units(path):
    circuit = QuantumCircuit(1, 1)
    for unit in (units := ("dt", "ps", "ns", "us", "ms", "s")):
        circuit.delay(100, 0, unit)
    with circuit.if_test((0, 0)):
        circuit.delay(2.5, 0, "us")
    *delays, branch = reloaded(compress(circuit), path).circuit.data
    assert [(step.params, step.operation.unit) for step in delays] == [([100], u) for u in units]
    assert branch == circuit.data[-1]

import io
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparseObservable, SparsePauliOp, Statevector
from qiskit_aer.noise import NoiseModel, amplitude_damping_error

from qiskit_qso import Compiled, QSOError, Split, compress, plot_costs, split, validate

import shallow
from oracle import assert_close

VERSION_1 = Path(__file__).parent / "split-version-1"


def chain(width, angle=0.7):
    circuit = QuantumCircuit(width, name="chain")
    for qubit in range(width):
        circuit.ry(0.3 + 0.2 * qubit, qubit)
    for qubit in range(width - 1):
        circuit.rzz(angle, qubit, qubit + 1)
    circuit.rx(0.4, range(width))
    return circuit


def observables(width):
    """An energy with a constant, and a sum that is not Hermitian and has a projector."""
    bonds = [("ZZ", [q, q + 1], 1 + q / 4) for q in range(width - 1)]
    energy = SparsePauliOp.from_sparse_list([("", [], 1.5), *bonds], width)
    other = [("Y", [0], 2j), ("1", [width - 1], -1), ("", [], 0.5j)]
    return [energy, SparseObservable.from_sparse_list(other, width)]


def damping():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(amplitude_damping_error(0.2), "rx")
    return model


@pytest.fixture(scope="module")
def result():
    return split(chain(6), observables(6), max_qubits=4)


def test_the_version_1_chain_opens():
    loaded = Split.load(VERSION_1 / "chain.qso")
    assert (len(loaded.parts), loaded.num_qubits, loaded.before.qubits) == (3, 4, 6)
    for angle in 0.7, -1.9:
        values = {p: angle for part in loaded.parts for p in part.circuit.parameters}
        true = shallow.expectations(Statevector(chain(6, angle)), observables(6))
        assert_close(shallow.combined(loaded, values), true)


def test_the_version_1_noisy_chain_opens():
    true = shallow.expectations(shallow.noisy_state(chain(5), damping()), observables(5)[:1])
    assert_close(shallow.combined(Split.load(VERSION_1 / "noisy.qso")), true)


def test_the_version_1_constant_opens():
    assert Split.load(VERSION_1 / "constant.qso").combine([]).tolist() == [2.5]


def test_a_loaded_split_is_the_saved_one(result, tmp_path):
    result.save(tmp_path / "split.qso")
    loaded = Split.load(tmp_path / "split.qso")
    assert (str(loaded), repr(loaded)) == (str(result), repr(result))
    assert_close(shallow.combined(loaded), shallow.combined(result), 0)
    with pytest.raises(QSOError, match="before saving"):
        validate(loaded)


def test_each_loader_points_to_the_other(tmp_path):
    compress(chain(2), "ZZ").save(tmp_path / "whole.qso")
    with pytest.raises(QSOError, match=r"Compiled\.load"):
        Split.load(tmp_path / "whole.qso")
    with pytest.raises(QSOError, match=r"Split\.load"):
        Compiled.load(VERSION_1 / "chain.qso")


def array_bytes(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("member", "change", "cause"),
    [
        ("manifest.json", {"version": 3}, "upgrade"),
        ("manifest.json", {"parts": 4}, "damaged"),
        ("manifest.json", {"parts": 2}, "damaged"),
        ("manifest.json", {"observables": 1}, "damaged"),
        ("manifest.json", {"observables": 10**12}, "damaged"),
        ("weights/values.npy", lambda array: array * np.nan, "not finite"),
        ("weights/columns.npy", lambda array: array - 1, "damaged"),
        ("weights/rows.npy", lambda array: array[1:], "damaged"),
        ("weights/rows.npy", lambda array: array[0], "damaged"),
    ],
)
def test_a_damaged_file_is_refused(member, change, cause, tmp_path):
    path = tmp_path / "damaged.qso"
    with zipfile.ZipFile(VERSION_1 / "chain.qso") as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            data = old.read(name)
            if name == member == "manifest.json":
                data = json.dumps(json.loads(data) | change)
            elif name == member:
                data = array_bytes(change(np.load(io.BytesIO(data))))
            new.writestr(name, data)
    with pytest.raises(QSOError, match=cause):
        Split.load(path)


def test_sweeps_and_errors_are_combined(result, rng):
    values = [rng.normal(size=(len(part.observables), 2, 3)) for part in result.parts]
    assert_close(result.combine(values)[:, 1, 2], result.combine([v[:, 1, 2] for v in values]))
    errors = [rng.uniform(0.1, 1, len(part.observables)) for part in result.parts]
    draws = result.combine([e[:, None] * rng.normal(size=(len(e), 40_000)) for e in errors])
    assert_close(result.combine_errors(errors) / draws.std(axis=1), [1, 1], 0.02)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (0.5, "not a float"),
        ([[1]], "each of 3 parts, not 1"),
        ([[1] * 5] * 3, r"values\[0\] must have shape"),
        ([["a"]] * 3, "not an array of numbers"),
        ([[np.nan]] * 3, "NaN"),
    ],
)
def test_values_that_do_not_fit_are_refused(values, cause, result):
    with pytest.raises(QSOError, match=cause):
        result.combine(values)


def test_the_report_and_the_picture(result):
    assert "parts 3, for 2 observable(s) qubits 6 -> 4 at most" in " ".join(str(result).split())
    assert "<table" in result._repr_html_()
    assert plot_costs(result).axes


@pytest.mark.parametrize(
    ("width", "model"), [(6, None), (24, None), (4, damping()), (12, damping())]
)
def test_validation_finds_planted_errors(width, model):
    circuit = chain(width, Parameter("angle"))
    good = split(circuit, observables(width), noise_model=model, max_qubits=6, optimize="qubits")
    verdict = validate(good)
    assert verdict.passed
    assert ("light cone" in verdict.method) == (width > 6)
    turned, weights = good.parts[0].circuit.copy(), good.weights.copy()
    turned.rx(1e-3, turned.qubits)
    weights.data[-1] += 1e-5
    parts = replace(good.parts[0], circuit=turned), *good.parts[1:]
    assert not validate(replace(good, parts=parts))
    assert not validate(replace(good, weights=weights))


def test_a_split_with_conditions_is_validated_by_shots():
    circuit = QuantumCircuit(3, 1)
    circuit.ry(1.0, range(3))
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.rx(2.0, 1)
    good = split(circuit, ["IZI", "XII"])
    assert validate(good)
    assert not validate(replace(good, weights=-good.weights))


def test_a_split_without_parts_is_validated():
    assert validate(split(chain(30), SparseObservable.identity(30)))
    assert validate(split(chain(30), 0 * SparsePauliOp("Z" * 30)))

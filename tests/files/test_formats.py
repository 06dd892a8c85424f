import io
import os
import struct
import zipfile

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy
from qiskit.quantum_info import PTM, Choi, DensityMatrix, Kraus, SuperOp

from qiskit_qso import QSOError
from qiskit_qso.files.channels import parse_channel
from qiskit_qso.files.disk import read_stream, write_atomically
from qiskit_qso.files.qpy import parse_qpy

import builders
from oracle import assert_close


def written(save, *arguments, **options):
    buffer = io.BytesIO()
    save(buffer, *arguments, **options)
    return buffer.getvalue()


def qpy_of(circuits, **options):
    return written(lambda stream: qpy.dump(circuits, stream, **options))


KRAUS = "Kraus operators"


@pytest.mark.parametrize(
    ("save", "form", "words"),
    [
        (lambda c: written(np.save, c.data), None, (KRAUS,) * 2),
        (lambda c: written(np.save, np.asfortranarray(c.data).astype(">c16")), None, (KRAUS,) * 2),
        (lambda c: written(np.savez, *c.data), None, ("a unitary", KRAUS)),
        (lambda c: written(np.savez_compressed, Kraus=c.data, rate=0.1), None, (KRAUS,) * 2),
        (lambda c: written(np.save, SuperOp(c).data), None, ("a superoperator",) * 2),
        (lambda c: written(np.savez, step=SuperOp(c).data), None, ("a superoperator",) * 2),
        (lambda c: written(np.savez, choi=Choi(c).data), None, ("a Choi matrix",) * 2),
        (lambda c: written(np.save, PTM(c).data.real), "ptm", ("a Pauli transfer matrix",) * 2),
    ],
)
@pytest.mark.parametrize("rank", [1, 3])
def test_a_channel_in_any_form_is_the_same_map(save, form, words, rank, rng):
    """`words` describe the file of one operator, and that of several."""
    given, state = Kraus(builders.kraus_set(2, rank, rng)), builders.density(2, rng)
    channel, description = parse_channel(save(given), "step", form)
    assert_close(channel.apply(state), DensityMatrix(state).evolve(given).data)
    assert description == f"{words[rank > 1]} on 1 qubit"


def test_a_matrix_that_could_be_either_says_how_it_was_read():
    flips = written(np.save, np.eye(4)[::-1])
    assert parse_channel(flips, "step", None)[1] == "a superoperator on 1 qubit"
    assert parse_channel(flips, "step", "unitary")[1] == "a unitary on 2 qubits"
    swap = written(np.save, np.eye(4)[[0, 2, 1, 3]])
    assert parse_channel(swap, "step", None)[1] == "a unitary on 2 qubits"


def stated_shape(shape):
    header = {"descr": "<c16", "fortran_order": False, "shape": shape}
    return written(np.lib.format.write_array_header_1_0, header)


def terabyte_archive():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("kraus.npy", stated_shape((2**12,) * 3))
        archive.filelist[0].file_size = 2**40
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (written(np.save, np.array([Kraus(np.eye(2))], object)), "no plain numbers"),
        (written(np.save, np.eye(2))[:-1], "truncated"),
        (written(np.save, np.eye(2))[:20], "damaged"),
        (written(np.savez, np.eye(2))[:-30], "truncated"),
        (written(np.savez), "is empty"),
        (written(np.savez, np.eye(2), np.eye(3)), r"shape \(2, 2\) and \(3, 3\)"),
        (written(np.save, np.ones(4)), "square matrix"),
        (written(np.save, np.full((2, 2), np.nan)), "NaN"),
        (written(np.save, [np.eye(2)] * 2), "not trace-preserving"),
        (written(np.save, Choi(builders.damping(0.3)).data), "pass --read-as"),
        (stated_shape((2**20, 2**20)), "17,592,186,044,416 bytes"),
        (terabyte_archive(), "unpacks to 1,048,576 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_array_is_refused(data, cause):
    with pytest.raises(QSOError, match=f"step.*{cause}"):
        parse_channel(data, "step", None)


@pytest.mark.parametrize("version", [qpy.QPY_COMPATIBILITY_VERSION, qpy.QPY_VERSION])
def test_a_qpy_file_is_one_whole_circuit_within_the_limits(version, rng):
    circuit = builders.random_gates(3, 5, rng)
    circuit.measure_all()
    data = qpy_of(circuit, version=version)
    assert parse_qpy(data, "file") == circuit
    for length in range(0, len(data) - 30, 7):
        with pytest.raises(QSOError, match="file is truncated"):
            parse_qpy(data[:length], "file")
    widths = struct.pack("!II", 3, 3)
    for spoilt, cause in [
        (data.replace(widths, struct.pack("!II", 10**9, 3), 1), "1,000,000,000 qubits"),
        (data[:6] + b"\xff" + data[7:], "upgrade Qiskit"),
        (qpy_of([circuit, QuantumCircuit(1)], version=version), "2 circuits"),
    ]:
        with pytest.raises(QSOError, match=cause):
            parse_qpy(spoilt, "file")


def test_an_endless_stream_is_refused(monkeypatch):
    class Endless:
        read = staticmethod(bytes)

    monkeypatch.setattr("qiskit_qso.files.disk.MAX_FILE_BYTES", 2**22)
    with pytest.raises(QSOError, match="limit of 4 MiB"):
        read_stream(Endless(), "the pipe")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path, link = tmp_path / "result", tmp_path / "link"
    path.touch(0o600)
    link.symlink_to(path)
    write_atomically({link: b"old"})
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(QSOError, match="No space left"):
        write_atomically({link: b"new"})
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"old", 0o600)
    assert sorted(tmp_path.iterdir()) == [link, path]


def test_no_file_is_replaced_until_all_are_written(tmp_path, monkeypatch):
    def small_disk(descriptor):
        if os.fstat(descriptor).st_size > 3:
            raise OSError(28, "No space left on device")

    first, second = tmp_path / "circuit", tmp_path / "decoder"
    first.write_bytes(b"old")
    monkeypatch.setattr("os.fsync", small_disk)
    with pytest.raises(QSOError, match="decoder: No space left"):
        write_atomically({first: b"new", second: b"too long"})
    assert (list(tmp_path.iterdir()), first.read_bytes()) == ([first], b"old")


def test_arrays_beside_a_named_one_are_not_read():
    data = written(np.savez, kraus=np.eye(2)[None], note="idle")
    assert parse_channel(data, "file", None)[0].dim == 2

"""How `compress` grows with a circuit, and how soon the command refuses one past the limits."""

import contextlib
import io
import tempfile
import zipfile
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qasm2, qasm3

from qiskit_qso import compress
from qiskit_qso.cli.main import main
from qiskit_qso.cli.workspace import Workspace

import models
from isolated import measured

LENGTHS = (10**4, 10**5)


def scrambler(length, width=30, rng=None):
    """Random rotations and CX gates between neighbours."""
    circuit, rng = QuantumCircuit(width), rng or np.random.default_rng(0)
    for first in rng.integers(width - 1, size=length // 3).tolist():
        circuit.rz(rng.uniform(0, 6), first)
        circuit.ry(rng.uniform(0, 6), first + 1)
        circuit.cx(first, first + 1)
    return circuit.measure_all(inplace=False)


def half_unseen(length):
    """Two scramblers side by side, of which one is measured."""
    half, circuit = scrambler(length // 2, 15), QuantumCircuit(30, 15)
    circuit.compose(half.remove_final_measurements(inplace=False), range(15), inplace=True)
    return circuit.compose(half, range(15, 30))


def search(length):
    """Grover's search on 8 qubits, written out in a device's gates."""
    step, circuit, _ = models.grover(8)
    step = models.lowered(step)
    for _ in range(round(length / step.size())):
        circuit.compose(step, inplace=True)
    return circuit.measure_all(inplace=False)


def feedback(length):
    """Rounds of gates, each with a measurement and a condition, of which half is seen."""
    circuit, rng = QuantumCircuit(20, 1), np.random.default_rng(0)
    for _ in range(length // 50):
        gates = scrambler(24, 10, rng).remove_final_measurements(inplace=False)
        circuit.compose(gates, range(10), inplace=True)
        circuit.compose(gates, range(10, 20), inplace=True)
        circuit.measure(9, 0)
        with circuit.if_test((0, 1)):
            circuit.x(0)
    return circuit


def growth():
    """`compress` on four kinds of circuit, and the command's readers on the first."""
    yield "Work", "Gates", "Qubits after", "Seconds", "Peak GiB"
    for family in (scrambler, half_unseen, search, feedback):
        for length in LENGTHS:
            name = f"compress, {family.__name__.replace('_', ' ')}"
            yield name, f"{length:,}", *measured(family, _compressed_width, length)
    for version, language in ((2, qasm2), (3, qasm3)):
        for length in LENGTHS:
            with _file(language.dumps(scrambler(length)).encode()) as path:
                yield f"read OpenQASM {version}", f"{length:,}", *measured(Path, _read_width, path)


def refusals():
    """The command on each file, after its imports."""
    yield "File", "Exit status", "Seconds", "Peak GiB"
    doubling = "".join(f"gate g{k + 1} a {{ g{k} a; g{k} a; }}\n" for k in range(60))
    body = qasm3.dumps(scrambler(300, 16)).split("qubit[16] q;")[1].split("barrier")[0]
    loop = f"qubit[16] q; bit[16] c; for int i in [1:1000000000] {{{body}}} c = measure q;"
    files = {
        "A register of 10⁹ qubits": b"qreg q[1000000000];",
        "Definitions that double 60 times": f"gate g0 a {{ h a; }}{doubling}".encode(),
        "A 16-qubit scrambler, looped 10⁹ times": loop.encode(),
        "An archive that states 1 TiB": _bomb(),
    }
    for name, data in files.items():
        with _file(data) as path:
            command = "reduce" if data.startswith(b"PK") else "compress"
            yield name, *measured(list, _status, [command, str(path)])


def _bomb():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("kraus.npy", bytes(2**20))
        archive.filelist[0].file_size = 2**40
    return buffer.getvalue()


@contextlib.contextmanager
def _file(data):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "input")).write_bytes(data)
        yield path


def _compressed_width(circuit):
    return compress(circuit).circuit.num_qubits


def _read_width(path):
    return Workspace().circuit(path).num_qubits


def _status(arguments):
    with contextlib.redirect_stderr(io.StringIO()):
        return int(main(arguments))

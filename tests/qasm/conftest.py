from pathlib import Path

import pytest
from qiskit_aer import AerSimulator

from qiskit_qso.cli.workspace import Workspace


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Gives the circuit of a program, as the command line reads it from IN.QASM."""
    monkeypatch.chdir(tmp_path)

    def read(data):
        Path("IN.QASM").write_bytes(data if isinstance(data, bytes) else data.encode())
        return Workspace().circuit(Path("IN.QASM"))

    return read


@pytest.fixture
def outcomes(read):
    """Gives the keys of a program's counts on Aer."""

    def outcomes(text):
        return set(
            AerSimulator().run(read(text), shots=200, seed_simulator=1).result().get_counts()
        )

    return outcomes

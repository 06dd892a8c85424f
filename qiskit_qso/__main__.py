"""`python -m qiskit_qso` is the `qiskit-qso` command."""

from qiskit_qso.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())

"""The command's flags."""

from __future__ import annotations

import argparse
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from qiskit_qso.errors import QSOError
from qiskit_qso.limits import DEFAULT_TOL
from qiskit_qso.reduction.budget import Budget
from qiskit_qso.reduction.chain import METHODS


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise QSOError(f"{message}; see {self.prog} --help")


def build_parser() -> argparse.ArgumentParser:
    """The parser of `qiskit-qso` and its commands."""
    parser = _Parser(prog="qiskit-qso", description="Exact model reduction for quantum circuits.")
    parser.add_argument("--version", action="version", version=version("qiskit-qso"))
    commands = parser.add_subparsers(dest="command", required=True)
    summary = "shrink a whole circuit, and check the result on Aer"
    _add_compress_flags(commands.add_parser("compress", help=summary, description=summary))
    summary = "reduce a repeated step, turn it into a smaller circuit, and check that on Aer"
    _add_reduce_flags(commands.add_parser("reduce", help=summary, description=summary))
    return parser


def qubit_list(text: str) -> list[int]:
    """Qubits from a list such as 4,0,2 or 0-3,7."""
    qubits: list[int] = []
    for part in text.split(","):
        first, dash, last = (piece.strip() for piece in part.partition("-"))
        last = last if dash else first
        if not all(end.isdecimal() and len(end) < 7 for end in (first, last)) or int(last) < int(
            first
        ):
            raise QSOError(f"'{text}' is no list of qubits, such as 4,0,2 or 0-3")
        qubits += range(int(first), int(last) + 1)
    return qubits


def _add_shared_flags(parser: argparse.ArgumentParser, outputs: Any) -> None:
    outputs.add_argument(
        "-b",
        "--observable",
        action="append",
        metavar="LABEL[@QUBITS]",
        help="an observable, such as XIZ or ZX@0,2; may be repeated",
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write the circuit here")
    parser.add_argument("--seed", type=int, default=0, help="fixes every random choice")
    parser.add_argument("--no-validate", action="store_true", help="skip the check on Aer")


def _add_compress_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("circuit", type=Path, metavar="CIRCUIT.qasm", help="runs from all zeros")
    _add_shared_flags(parser, parser)
    parser.set_defaults(prepare=None)


def _add_reduce_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("circuit", type=Path, metavar="STEP.qasm", help="one time step")
    start = parser.add_mutually_exclusive_group()
    start.add_argument(
        "-p", "--prepare", type=Path, metavar="FILE", help="a circuit that makes the initial state"
    )
    start.add_argument(
        "-i", "--initial", metavar="LABEL", help="the initial state, such as 0+1 (default: zeros)"
    )
    outputs = parser.add_mutually_exclusive_group()
    _add_shared_flags(parser, outputs)
    outputs.add_argument(
        "-m", "--measure", metavar="QUBITS", help="qubits to measure, such as 4,0,2 (default: all)"
    )
    parser.add_argument("-n", "--steps", type=int, default=1, help="how many steps (default: 1)")
    parser.add_argument(
        "--fold",
        action=argparse.BooleanOptionalAction,
        help="merge the steps into one (default: if that is cheaper)",
    )
    parser.add_argument(
        "--dynamic", action="store_true", help="allow mid-circuit measurement and conditions"
    )
    parser.add_argument("--method", choices=METHODS, default="iterative", help="the algorithm")
    parser.add_argument("--tol", type=float, default=DEFAULT_TOL, help="what counts as zero")
    parser.add_argument(
        "--effort",
        type=float,
        default=1,
        metavar="FACTOR",
        help="scale the work that stages may do",
    )
    parser.add_argument(
        "--memory",
        type=float,
        default=Budget().memory / 2**30,
        metavar="GIB",
        help="what a stage may hold",
    )

"""The command's flags."""

from __future__ import annotations

import argparse
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from qiskit_qso.budget import Budget
from qiskit_qso.compiler.options import skippable_names
from qiskit_qso.error_bound import read_max_error
from qiskit_qso.errors import QSOError
from qiskit_qso.files.channels import FORMS
from qiskit_qso.reduction.chain import METHODS
from qiskit_qso.tolerances import DEFAULT_TOL


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise QSOError(f"{message}; see {self.prog} --help")


def build_parser() -> argparse.ArgumentParser:
    """The parser of `qiskit-qso` and its commands."""
    parser = _Parser(prog="qiskit-qso", description="Model reduction for quantum circuits.")
    parser.add_argument("--version", action="version", version=version("qiskit-qso"))
    commands = parser.add_subparsers(dest="command", required=True)
    summary = "shrink a whole circuit, and check the result on Aer"
    _add_compress_flags(commands.add_parser("compress", help=summary, description=summary))
    summary = "split a wide circuit into one for each light cone, and check those on Aer"
    _add_split_flags(commands.add_parser("split", help=summary, description=summary))
    summary = "reduce a repeated step, turn it into a smaller circuit, and check that on Aer"
    _add_reduce_flags(commands.add_parser("reduce", help=summary, description=summary))
    summary = "turn the counts of a saved result's circuit into those of the original"
    _add_decode_flags(commands.add_parser("decode", help=summary, description=summary))
    summary = "turn the expectation values of a split's parts into those of the original"
    _add_combine_flags(commands.add_parser("combine", help=summary, description=summary))
    return parser


def qubit_list(text: str) -> list[int]:
    """Qubits from a list such as 4,0,2 or 0-3,7."""
    qubits: list[int] = []
    for part in text.split(","):
        first, dash, last = (piece.strip() for piece in part.partition("-"))
        last = last if dash else first
        are_numbers = all(end.isdecimal() and len(end) < 7 for end in (first, last))
        if not are_numbers or int(last) < int(first):
            raise QSOError(f"'{text}' is no list of qubits, such as 4,0,2 or 0-3")
        qubits += range(int(first), int(last) + 1)
    return qubits


def full_label(text: str, num_qubits: int) -> str:
    """Expand LETTERS@QUBITS, in which the first letter goes on the first qubit listed."""
    letters, at, where = text.partition("@")
    if not at:
        return text
    qubits = qubit_list(where)
    if not len(letters) == len(qubits) == len(set(qubits)) or max(qubits) >= num_qubits:
        raise QSOError(f"'{text}' needs a different qubit below {num_qubits} for each letter")
    chosen = dict(zip(qubits, letters, strict=True))
    return "".join(chosen.get(qubit, "I") for qubit in reversed(range(num_qubits)))


def _add_shared_flags(parser: argparse.ArgumentParser, outputs: Any) -> None:
    outputs.add_argument(
        "-b",
        "--observable",
        action="append",
        metavar="LABEL[@QUBITS]",
        help="an observable, such as XIZ or ZX@0,2; may be repeated",
    )
    parser.add_argument(
        "--max-error",
        type=_error_budget,
        default=0.0,
        metavar="ERROR",
        help="how far each value, or the distribution, may move (default: 0, exact)",
    )
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    parser.add_argument("--seed", type=int, default=0, help="fixes every random choice")
    parser.add_argument("--no-validate", action="store_true", help="skip the check on Aer")


def _add_output_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="write the circuit here, as OpenQASM or, by the suffix, as .qasm3 or .qpy",
    )
    parser.add_argument(
        "--save", type=Path, metavar="FILE", help="write the whole result here, for decode"
    )


def _add_circuit_flags(parser: argparse.ArgumentParser, about_width: str) -> None:
    parser.add_argument(
        "circuit", type=Path, metavar="CIRCUIT", help="OpenQASM or QPY; - is standard input"
    )
    parser.add_argument(
        "-t",
        "--terms",
        action="append",
        dest="observable",
        type=Path,
        metavar="FILE",
        help="an observable as lines such as 0.5 Z0 Z1, or as JSON; may be repeated",
    )
    parser.add_argument("--max-qubits", type=_width, metavar="N", help=about_width)
    # Argparse takes any prefix that is unique, and scripts may rely on these.
    prefixes = "--m", "--ma", "--max", "--max-"
    parser.add_argument(*prefixes, dest="max_qubits", type=_width, help=argparse.SUPPRESS)
    parser.add_argument(
        "--keep-barriers", action="store_true", help="let nothing cross a barrier, as Qiskit does"
    )
    parser.add_argument(
        "--skip",
        action="append",
        default=[],
        choices=skippable_names(),
        metavar="PASS",
        help="leave out a pass, or with 'classically easy' all that solve; may be repeated",
    )
    _add_shared_flags(parser, parser)
    parser.add_argument(
        "--require-proof", action="store_true", help="with --max-error: admit no estimated error"
    )


def _width(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, not '{text}'")
    return int(text)


def _error_budget(text: str) -> float:
    try:
        return read_max_error(float(text))
    except (QSOError, ValueError):
        raise argparse.ArgumentTypeError(f"expected a number from 0 up, not '{text}'") from None


def _add_split_flags(parser: argparse.ArgumentParser) -> None:
    _add_circuit_flags(parser, "pack the terms into few parts of at most this width")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FOLDER",
        help="write each part's circuit and observables here, and the split for combine",
    )
    parser.add_argument(
        "--format", choices=("qasm", "qasm3", "qpy"), default="qasm", help="of the parts' circuits"
    )
    parser.add_argument(
        "--save", type=Path, metavar="FILE", help="write the split here, for combine"
    )


def _add_combine_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "result", type=Path, metavar="SPLIT", help="what split wrote: file or folder"
    )
    parser.add_argument(
        "values",
        type=Path,
        metavar="VALUES",
        help="a line, or a JSON list, of values for each part; - is standard input",
    )
    parser.add_argument(
        "--errors", type=Path, metavar="FILE", help="their standard errors, likewise"
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write the result here")


def _add_compress_flags(parser: argparse.ArgumentParser) -> None:
    _add_circuit_flags(parser, "fit on this many qubits, by using them again")
    _add_output_flags(parser)
    parser.add_argument("--dynamic", action="store_true", help="allow conditions on measured bits")
    # Argparse takes any prefix that is unique, and scripts may rely on this one.
    parser.add_argument("--s", dest="seed", type=int, default=0, help=argparse.SUPPRESS)


def _add_decode_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", type=Path, metavar="RESULT", help="the file that --save wrote")
    parser.add_argument(
        "counts", type=Path, metavar="COUNTS", help='JSON such as {"01": 7}; - is standard input'
    )
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="write the counts here")
    parser.add_argument("--seed", type=int, help="fixes the draws (default: fresh ones)")


def _add_reduce_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "circuit",
        type=Path,
        metavar="STEP",
        help="one time step: OpenQASM, QPY, .npy or .npz; - is standard input",
    )
    parser.add_argument(
        "--read-as", choices=FORMS, help="what a .npy or .npz file holds (default: by its shape)"
    )
    start = parser.add_mutually_exclusive_group()
    start.add_argument(
        "-p",
        "--prepare",
        type=Path,
        metavar="FILE",
        help="the initial state: a circuit or an array",
    )
    start.add_argument(
        "-i", "--initial", metavar="LABEL", help="the initial state, such as 0+1 (default: zeros)"
    )
    outputs = parser.add_mutually_exclusive_group()
    _add_shared_flags(parser, outputs)
    _add_output_flags(parser)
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

"""The `qiskit-qso` command."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from qiskit_qso.cli.arguments import build_parser
from qiskit_qso.cli.combining import combine_file
from qiskit_qso.cli.compiling import compress_file, reduce_file, split_file
from qiskit_qso.cli.decoding import decode_file
from qiskit_qso.cli.delivery import Status, deliver
from qiskit_qso.cli.parts import SPLIT_FILE, folder_for_parts
from qiskit_qso.cli.workspace import Workspace
from qiskit_qso.errors import QSOError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    try:
        flags = build_parser().parse_args(argv)
        if flags.command == "decode":
            decode_file(flags)
            return Status.DONE
        if flags.command == "combine":
            combine_file(flags)
            return Status.DONE
        if flags.command == "split":
            with folder_for_parts(flags.output):
                workspace = Workspace([flags.output and flags.output / SPLIT_FILE, flags.save])
                return deliver(split_file(flags, workspace), flags, workspace)
        workspace = Workspace([flags.output, flags.save])
        compile_file = reduce_file if flags.command == "reduce" else compress_file
        return deliver(compile_file(flags, workspace), flags, workspace)
    except (QSOError, OSError) as error:
        print(f"qiskit-qso: {_one_line(str(error))}", file=sys.stderr)
        return Status.BAD_INPUT
    except KeyboardInterrupt:
        return Status.INTERRUPTED


def _one_line(message: str) -> str:
    """A message may quote a file, which must not get to steer the terminal."""
    return "".join(c if c.isprintable() else "?" for c in " ".join(message.split()))

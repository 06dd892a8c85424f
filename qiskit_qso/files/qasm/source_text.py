"""The text of a program, with its includes in place, and where each line of it came from."""

from __future__ import annotations

import re
from bisect import bisect_right
from dataclasses import dataclass, field
from pathlib import Path

from qiskit_qso.circuit.size import require_nesting
from qiskit_qso.errors import QSOError
from qiskit_qso.files.disk import read_file, require_file_size
from qiskit_qso.files.qasm.spelling import terminate_pragmas
from qiskit_qso.files.text import decode_text

_LIBRARIES = {
    "qelib1.inc": "qelib1",
    "hqslib1.inc": "hqslib1",
    "hqslib1_dev.inc": "hqslib1",
    "stdgates.inc": "stdgates",
}
"""The includes that are not looked for, and the library of gates that each stands for."""

_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*.*?(\*/|\Z)', re.DOTALL)
_DIRECTIVE = re.compile(r"""\binclude\s*(["'])([^\n]*?)\1\s*;|\bOPENQASM\s+([\d.]+)\s*;""")
_ONLY_IN_3 = re.compile(
    r"(?:^|[;}])\s*(?:qubit|bit|input|const|for)\b|=\s*measure\b|\$\d|@|[)\]]\s*\{"
    r"|\b(?:u?int|float|angle|bool|complex|duration|let)(?:\s*\[[^]]*\]\s*|\s+)\w+\s*="
)
_NOT_IN_2 = re.compile(r"[^\W\x00-\x7f]|\*\*")
"""Names that are not ASCII, and powers. They decide only where no library is included."""

_VERSIONS = {"2": 2, "2.0": 2, "3": 3, "3.0": 3, "3.1": 3}


@dataclass(frozen=True)
class SourceText:
    """A program without its comments, its header and its includes.

    Attributes:
        text: What is left.
        version: 2 or 3, as stated or as its statements show; None if it may be either.
        libraries: The standard libraries that it includes.
        included: The files that were read for it.
        origins: Where a file's lines begin in the text: that line, the file's name and its line.
    """

    text: str
    version: int | None
    libraries: frozenset[str]
    included: tuple[Path, ...]
    origins: tuple[tuple[int, str, int], ...]

    @classmethod
    def read(cls, data: bytes, name: str, folder: Path) -> SourceText:
        """The program in some bytes, whose includes are looked for in a folder."""
        parts = _IncludeExpander(size=len(data))
        parts.add_file(decode_text(data), name, folder, depth=0)
        text = terminate_pragmas("\n".join(parts.texts))
        hint = parts.libraries[0] == "stdgates" if parts.libraries else _NOT_IN_2.search(text)
        version = (
            parts.stated[0] if parts.stated else 3 if hint or _ONLY_IN_3.search(text) else None
        )
        return cls(
            text, version, frozenset(parts.libraries), tuple(parts.included), tuple(parts.origins)
        )

    def line_at(self, offset: int) -> int:
        """The line, from one, of a character of the text."""
        return self.text.count("\n", 0, offset) + 1

    def refusal(self, line: int | None, cause: object) -> QSOError:
        """An error that names the file and its own line, for a line of the text."""
        if line is None:
            return QSOError(f"{self.origins[0][1]}: {cause}")
        start, name, first = self.origins[bisect_right(self.origins, line, key=lambda o: o[0]) - 1]
        return QSOError(f"{name}: line {first + line - start}: {cause}")


@dataclass
class _IncludeExpander:
    size: int
    lines: int = 0
    texts: list[str] = field(default_factory=list)
    origins: list[tuple[int, str, int]] = field(default_factory=list)
    included: list[Path] = field(default_factory=list)
    stated: list[int] = field(default_factory=list)
    libraries: list[str] = field(default_factory=list)

    def add_file(self, text: str, name: str, folder: Path, depth: int) -> None:
        text, done, line = _without_comments(text, name), 0, 1
        for directive in _DIRECTIVE.finditer(text):
            line = self._add_text(text[done : directive.start()], name, line)
            try:
                path = self._follow(directive, folder, depth)
                inner = path and self._read_included(path)
            except QSOError as error:
                raise QSOError(f"{name}: line {line}: {error}") from None
            if path and inner:
                self.add_file(inner, str(path), path.parent, depth + 1)
            done, line = directive.end(), line + directive[0].count("\n")
        self._add_text(text[done:], name, line)

    def _add_text(self, text: str, name: str, line: int) -> int:
        """Append a piece of a file, and return the file's line at its end."""
        self.texts.append(text)
        self.origins.append((self.lines + 1, name, line))
        self.lines += text.count("\n") + 1
        return line + text.count("\n")

    def _follow(self, directive: re.Match[str], folder: Path, depth: int) -> Path | None:
        """Take note of a header or a standard include, or else give the file to include."""
        _, included, version = directive.groups()
        if version:
            if version not in _VERSIONS:
                raise QSOError(f"OpenQASM {version} is not known; versions 2 and 3 are")
            self.stated.append(_VERSIONS[version])
            return None
        if included.lower() in _LIBRARIES:
            self.libraries.append(_LIBRARIES[included.lower()])
            return None
        require_nesting(depth + 1, "the include")
        return folder / included.replace("\\", "/")

    def _read_included(self, path: Path) -> str:
        if not path.is_file():
            raise QSOError(f"cannot read {path}: there is no such file")
        if path.resolve() in self.included:
            raise QSOError(f"{path} is included twice")
        self.included.append(path.resolve())
        data = read_file(path)
        self.size += len(data)
        require_file_size(self.size, "the program with its includes")
        return decode_text(data)


def _without_comments(text: str, name: str) -> str:
    def blank(match: re.Match[str]) -> str:
        if match[2] == "":
            line = text.count("\n", 0, match.start()) + 1
            raise QSOError(f"{name}: line {line}: this comment is never closed")
        return match[1] or " " + "\n" * match[0].count("\n")

    return _COMMENT.sub(blank, text)

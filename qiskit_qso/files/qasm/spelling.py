"""What tools write beyond the grammar of OpenQASM 3, respelled within it, on the same lines."""

from __future__ import annotations

import re

_ONLY_3_RESERVES = (
    "angle array bit bool box break cal case complex const continue ctrl def defcal defcalgrammar "
    "default delay duration durationof else end extern false float for im in input int inv let "
    "mutable negctrl nop output pow pragma qubit readonly return sizeof stretch switch true uint "
    "void while"
)
_RESERVED = re.compile(rf"\b(?:{'|'.join(_ONLY_3_RESERVES.split())})\b")
_STATEMENT_WITH_CARET = re.compile(r"(?<![^;{}])([^;{}^]*)\^[^;{}]*")
_ASSIGNMENT = re.compile(r"(?<![=!<>])=(?!=)")
_OWN_GPHASE = re.compile(r"\b(?:gate|opaque|[qc]reg)\s+gphase\b")
_NOT_DECLARED_IN_3 = re.compile(r"\bopaque\s[^;]*;|\b[qc]reg\s+\w+\s*\[0\]\s*;")
_WIDE_IDENTITY = re.compile(r"(?<=\bid )\w+\[\d+\](?:,\w+\[\d+\])+;")

_BEYOND_2 = re.compile(
    r"""
      \bif\s*\((?!\s*\w+\s*==\s*\d+\s*\))  # a condition on one bit, or another comparison
    | [\w\]]\s*=[^=]                       # an assignment
    | \bgate\s+\w+\s*\([^()]*\)\s*\{       # a gate on no qubits
    | \bid\s+\w+\[\d+\],                   # an identity on several qubits
    """,
    re.VERBOSE,
)

_PRAGMA = re.compile(r"^[ \t]*#?pragma\b.*", re.MULTILINE)
_GATE_ON_NO_QUBITS = re.compile(r"\bgate(\s+\w+\s*)\(([^()]*)\)(\s*\{\s*\})")
_ALIAS_OF_A_SET = re.compile(r"(\blet\s+\w+\s*=\s*)\{([^{}]*)\}")
_UNTYPED_INDEX = re.compile(r"\bfor(?=\s+\w+\s+in\b)")
_POW_FUNCTION = re.compile(r"\bpow(?=\s*\()")
_QISKITS_INDEX = r"_+loop_i_\d+"
_QISKITS_CX = re.compile(r"(\bgate cx c, t \{\s*)(ctrl @ U\(pi, 0, pi\) c, t;\s*\})")


def exceeds_version_2(text: str) -> bool:
    """Whether a program of version 2 has statements that PennyLane, pytket or Qiskit have added."""
    has_gphase = re.search(r"\bgphase\b", text) and not _OWN_GPHASE.search(text)
    return bool(has_gphase or _BEYOND_2.search(text))


def terminate_pragmas(text: str) -> str:
    """End each pragma's line with a semicolon, so that it splits like any statement."""
    if "pragma" not in text:
        return text
    return _PRAGMA.sub(lambda line: line[0].rstrip("; \t") + ";", text)


def respell_for_parser(text: str, version: int) -> str:
    """Rewrite a program so that the reference parser takes it, with the same meaning."""
    if version == 2:
        text = _from_version_2(text)
    # Qiskit's exporter writes these three: a global phase, overlapping registers, and its own cx.
    text = _GATE_ON_NO_QUBITS.sub(_empty_subroutine, text)
    text = _ALIAS_OF_A_SET.sub(lambda alias: alias[1] + alias[2].replace(",", " ++"), text)
    text = _QISKITS_CX.sub(r"\1ctrl @ gphase(-pi / 2) c; \2", text)
    text = with_real_division(text, _QISKITS_INDEX)
    text = _UNTYPED_INDEX.sub("for int", text)
    return _POW_FUNCTION.sub(lambda name: "_pow" if _has_two_arguments(name) else "pow", text)


def with_real_division(text: str, index: str) -> str:
    """Make the loop indices that match a pattern real in angles with a division.

    Qiskit's exporter writes half an index as `i/2`, which the specification rounds down.
    """
    if not (pattern := re.compile(rf"\b(?:{index})\b")).search(text):
        return text

    def real(angles: re.Match[str]) -> str:
        return pattern.sub(r"(1.0*\g<0>)", angles[0]) if "/" in angles[0] else angles[0]

    return re.sub(r"\([^;{}\[]*", real, text)


def original_name(name: str, version: int) -> str:
    """A name as the program has it. In version 2, none begins with an underscore."""
    return name.removeprefix("_") if version == 2 else name


def _from_version_2(text: str) -> str:
    def with_powers(statement: re.Match[str]) -> str:
        """A caret is a power in an angle, and XOR in an assignment."""
        is_call = not _ASSIGNMENT.search(statement[1]) and not _in_condition(statement[1])
        return statement[0].replace("^", "**") if is_call else statement[0]

    text = _RESERVED.sub(r"_\g<0>", text)
    if not re.search(r"\bgate\s+id\b", text):
        text = _WIDE_IDENTITY.sub(lambda qubits: qubits[0].replace(",", "; id "), text)
    if _OWN_GPHASE.search(text):
        text = re.sub(r"\bgphase\b", "_gphase", text)
    text = _NOT_DECLARED_IN_3.sub(lambda found: "\n" * found[0].count("\n"), text)
    return _STATEMENT_WITH_CARET.sub(with_powers, text)


def _in_condition(beginning: str) -> bool:
    """Whether the beginning of a statement ends inside the brackets of its `if`."""
    depth = 0
    for bracket in re.findall("[()]", beginning):
        if not (depth := depth + (1 if bracket == "(" else -1)):
            return False
    return re.match(r"\s*if\b", beginning) is not None


def _empty_subroutine(gate: re.Match[str]) -> str:
    arguments = re.sub(r"\w+", r"float \g<0>", gate[2])
    return f"def{gate[1]}({arguments}){gate[3]}"


def _has_two_arguments(name: re.Match[str]) -> bool:
    """The grammar knows `pow` only as a modifier, although it is a built-in function too."""
    depth = 0
    for sign in re.compile("[(),;]").finditer(name.string, name.end()):
        depth += {"(": 1, ")": -1}.get(sign[0], 0)
        if depth == 0 or sign[0] == ";" or (depth == 1 and sign[0] == ","):
            return sign[0] == ","
    return False

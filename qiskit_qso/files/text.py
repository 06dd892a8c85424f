"""Text and JSON, however an editor saved them."""

from __future__ import annotations

import codecs
import json
import re
from collections import Counter
from functools import partial
from typing import Any

from qiskit_qso.errors import QSOError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ZEROS: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
"""Without a mark, the zero bytes of the first ASCII letters tell the encoding."""

_BLANKS = re.compile("[\u00a0\u200b\u202f\ufeff]")
"""What a web page leaves in pasted text, and the byte-order marks of joined files."""

STRING = r'"[^"\n]*"' + r"|'[^'\n]*'"
"""The pattern of a string on one line, in either kind of quotes."""

_STRING_OR_COMMENT = re.compile(rf"({STRING})|(?:#|//).*")


class NotJSONError(QSOError):
    """A text breaks the syntax of JSON."""


def decode_text(data: bytes) -> str:
    """Text with Unix line ends. Code is ASCII or UTF-8, so a code page garbles only comments."""
    unmarked = _ZEROS.get(tuple(byte == 0 for byte in data[:4]), "utf-8-sig")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), unmarked)
    text = data.decode(encoding, errors="replace").removesuffix("\x1a")
    return _BLANKS.sub(" ", text.replace("\r\n", "\n").replace("\r", "\n"))


def without_comments(text: str) -> str:
    """Remove what follows `#` or `//` on each line, outside strings. Lines keep their numbers."""
    return _STRING_OR_COMMENT.sub(r"\1", text)


def parse_json(data: bytes, name: str) -> Any:
    """A JSON document, in which no key stands twice."""
    try:
        return json.loads(decode_text(data), object_pairs_hook=partial(unique_keys, name=name))
    except json.JSONDecodeError as error:
        raise NotJSONError(f"{name}: line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise QSOError(f"{name}: its JSON is nested too deeply, or a number is too long") from None


def unique_keys(pairs: list[tuple[str, Any]], name: str) -> dict[str, Any]:
    """Make a dictionary, and refuse a key that stands twice, since one value would be lost."""
    if len(members := dict(pairs)) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise QSOError(f"{name}: the key {key!r} stands twice")
    return members

"""Small Python values as JSON, with their types kept. Reading imports nothing and runs no code."""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum
from typing import Any

import numpy as np

_COLLECTIONS = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}


def encode(value: Any) -> Any:
    """A value that JSON holds: a scalar as it is, and anything else as [type, contents].

    Raises:
        TypeError: If it is not made of numbers, strings, enums, arrays and built-in collections.
    """
    if isinstance(value, Enum):
        return ["enum", [class_name(type(value)), value.name]]
    if isinstance(value, np.ndarray):
        return ["array", encode(value.tolist())]
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, complex):
        return ["complex", [value.real, value.imag]]
    if type(value) is dict:
        return ["dict", [encode(item) for item in value.items()]]
    if type(value) in _COLLECTIONS.values():
        return [type(value).__name__, [encode(item) for item in value]]
    raise TypeError(f"a {type(value).__name__} is no plain value")


def decode(encoded: Any) -> Any:
    """The inverse of `encode`.

    Raises:
        LookupError: If it names an enum that has not been imported.
    """
    match encoded:
        case ["enum", [name, member]]:
            return imported_subclass(Enum, name)[member]
        case ["array", contents]:
            return np.array(decode(contents))
        case ["complex", parts]:
            return complex(*parts)
        case ["dict", items]:
            return dict(map(decode, items))
        case [kind, items]:
            return _COLLECTIONS[kind](map(decode, items))
    return encoded


def class_name(cls: type[Any]) -> str:
    """A class's name with its module."""
    return f"{cls.__module__}.{cls.__qualname__}"


def imported_subclass(base: type[Any], name: str) -> Any:
    """The subclass of `base` with this `class_name`; the latest, if it was defined again.

    Raises:
        LookupError: If there is none.
    """
    return {class_name(cls): cls for cls in _subclasses(base)}[name]


def _subclasses(base: type[Any]) -> Iterator[type[Any]]:
    for cls in type.__subclasses__(base):
        yield cls
        yield from _subclasses(cls)

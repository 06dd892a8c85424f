"""The annotations of boxes in QPY, which leaves their format to the program that writes them."""

from __future__ import annotations

import json
from dataclasses import dataclass
from inspect import getmembers, ismemberdescriptor
from typing import Any

from qiskit.circuit import Annotation
from qiskit.circuit.annotation import QPYSerializer

from qiskit_qso.errors import QSOError
from qiskit_qso.files.values import class_name, decode, encode, imported_subclass


@dataclass(frozen=True)
class StoredAnnotation(Annotation):  # type: ignore[misc]
    """An annotation as a file holds it. It stays so on loading if its class is not imported.

    Attributes:
        namespace: The original's.
        kind: The name of the original's class.
        attributes: Its attributes, as JSON.
    """

    namespace: str = ""
    kind: str = ""
    attributes: str = ""


class AnnotationSerializer(QPYSerializer):  # type: ignore[misc]
    """Writes and reads a `StoredAnnotation` as a JSON list of its fields."""

    def dump_annotation(self, namespace: str, annotation: StoredAnnotation) -> bytes:
        return json.dumps([annotation.namespace, annotation.kind, annotation.attributes]).encode()

    def load_annotation(self, payload: bytes) -> StoredAnnotation:
        return StoredAnnotation(*json.loads(payload))


def store_annotation(annotation: Annotation) -> StoredAnnotation:
    """Describe an annotation by its class's name and its attributes.

    Raises:
        QSOError: If an attribute is no plain value.
    """
    if isinstance(annotation, StoredAnnotation):
        return annotation
    try:
        attributes = json.dumps(encode(_attributes(annotation)))
    except TypeError as error:
        raise QSOError(
            f"the annotation {type(annotation).__name__} cannot be stored, since {error}; write "
            "the circuit with qiskit.qpy.dump and the annotation's own serializer"
        ) from None
    return StoredAnnotation(annotation.namespace, class_name(type(annotation)), attributes)


def restore_annotation(stored: StoredAnnotation) -> Annotation:
    """Rebuild the original annotation, if its class has been imported."""
    try:
        cls = imported_subclass(Annotation, stored.kind)
        attributes = decode(json.loads(stored.attributes))
    except LookupError:
        return stored
    annotation = Annotation.__new__(cls)
    for name, value in attributes.items():
        object.__setattr__(annotation, name, value)
    return annotation


def _attributes(annotation: Annotation) -> dict[str, Any]:
    slots = [name for name, _ in getmembers(type(annotation), ismemberdescriptor)]
    names = [*slots, *getattr(annotation, "__dict__", ())]
    return {name: getattr(annotation, name) for name in names if hasattr(annotation, name)}

"""Checks on what a wrapper is given, made before any circuit is compressed."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from qiskit.passmanager import BasePassManager
from qiskit.primitives import BaseEstimatorV1, BaseEstimatorV2, BaseSamplerV1, BaseSamplerV2
from qiskit.primitives.containers import EstimatorPub, SamplerPub
from qiskit.providers import Backend

from qiskit_qso.errors import QSOError

_HAVE_RUN = Backend, BasePassManager, BaseEstimatorV1, BaseEstimatorV2, BaseSamplerV1, BaseSamplerV2
"""Qiskit's classes with a `run` method, each of which means something else by it."""


class Interface(NamedTuple):
    """One of the two kinds of V2 primitive.

    Attributes:
        name: As in messages, and in IBM's `primitive_id`.
        base: Qiskit's abstract class.
        pub: The class of its pubs.
        keyword: The argument of `run` that sets the statistical error.
    """

    name: str
    base: type[Any]
    pub: type[Any]
    keyword: str


SAMPLER = Interface("sampler", BaseSamplerV2, SamplerPub, "shots")
ESTIMATOR = Interface("estimator", BaseEstimatorV2, EstimatorPub, "precision")


def require_primitive(primitive: Any, interface: Interface) -> None:
    """Refuse what is neither such a primitive, nor an object with the `run` method of one."""
    if isinstance(primitive, interface.base):
        return
    if _runs_as(primitive, interface.base):
        with suppress(TypeError):
            require_run_options(primitive, {interface.keyword: None})
            return
    raise QSOError(
        f"{interface.name} must be a V2 {interface.name}, with a method "
        f"run(pubs, {interface.keyword}=...), not {_describe(primitive)}"
    )


def require_pass_manager(pass_manager: Any) -> None:
    """Refuse what cannot transpile. A backend in its place would run the circuit instead."""
    if pass_manager is not None and not _runs_as(pass_manager, BasePassManager):
        raise QSOError(
            "pass_manager must be a pass manager, as from generate_preset_pass_manager, "
            f"not {_describe(pass_manager)}"
        )


def require_run_options(primitive: Any, options: Mapping[str, Any]) -> None:
    """Raise the `TypeError` that the primitive's `run` would, if it lacks one of these options."""
    # A function that is not written in Python may have no signature.
    with suppress(ValueError):
        inspect.signature(primitive.run).bind([], **options)


def _runs_as(candidate: Any, base: type[Any]) -> bool:
    """Whether it is an instance with a `run` method, and none of Qiskit's for another purpose."""
    if isinstance(candidate, type) or not callable(getattr(candidate, "run", None)):
        return False
    return isinstance(candidate, base) or not isinstance(candidate, _HAVE_RUN)


def _describe(value: Any) -> str:
    if isinstance(value, type):
        return f"the class {value.__name__} itself"
    return f"an object of type {type(value).__name__}"

"""Finds the class for a kind: built in, installed as a plug-in, or named as `module:Class`."""

import inspect
import pkgutil
from importlib.metadata import entry_points
from typing import Any

from synopses import (
    clusters,
    counting,
    distinct,
    frequency,
    graphs,
    membership,
    quantiles,
    sampling,
)
from synopses.base import Synopsis, unpack
from synopses.common.pointers import pointer
from synopses.errors import SettingsError, unknown

ENTRY_POINTS = "synopses.operators"

_FAMILIES = (counting, distinct, frequency, quantiles, sampling, membership, graphs, clusters)

# The first of each kind is its default algorithm.
BUILT_IN: tuple[type[Synopsis], ...] = tuple(cls for each in _FAMILIES for cls in each.SYNOPSES)

# A plug-in that had one of these names before a built-in class did keeps it, and its stored state.
_ONCE_FREE = frozenset({"largest", "last", "kll"})


def registered() -> list[type[Synopsis]]:
    """Every built-in class and every installed plug-in."""
    return [*BUILT_IN, *(_load(point.value) for point in entry_points(group=ENTRY_POINTS))]


def find(kind: str, algorithm: str | None = None) -> type[Synopsis]:
    """The class that answers `kind`. Plug-ins of other kinds are not imported."""
    classes = [_load(kind)] if ":" in kind else [cls for cls in BUILT_IN if cls.kind == kind]
    if _ONCE_FREE & {kind, algorithm}:
        classes = _plug_ins(kind) + classes
    elif not any(algorithm in (None, cls.algorithm) for cls in classes):
        classes += _plug_ins(kind)
    if not classes:
        if instead := pointer(kind, BUILT_IN):
            raise SettingsError(f'unknown kind "{kind}"; use {instead}', "kind")
        kinds = {cls.kind for cls in BUILT_IN} | entry_points(group=ENTRY_POINTS).names
        raise SettingsError(unknown("kind", kind, kinds), "kind")
    for cls in classes:
        if algorithm in (None, cls.algorithm):
            return cls
    algorithms = [cls.algorithm for cls in classes]
    raise SettingsError(unknown("algorithm", algorithm, algorithms), "algorithm")


def create(kind: str, algorithm: str | None = None, **settings: Any) -> Synopsis:
    """An empty synopsis, named as a config names it.

    >>> create("distinct", precision=12)
    <HyperLogLog(precision=12) of 0 events>
    """
    return find(kind, algorithm)(**settings)


def from_bytes(data: bytes) -> Synopsis:
    """Whichever registered synopsis wrote `data`. Stored bytes never choose a module to import."""
    kind, algorithm, _, _ = unpack(data)
    if ":" in kind:
        raise SettingsError(f'unknown kind "{kind}"; use from_bytes of its class', "kind")
    return find(kind, algorithm).from_bytes(data)


def _plug_ins(kind: str) -> list[type[Synopsis]]:
    return [_load(point.value) for point in entry_points(group=ENTRY_POINTS, name=kind)]


def _load(name: str) -> type[Synopsis]:
    try:
        cls = pkgutil.resolve_name(name)
    except Exception as error:  # a plug-in's import can fail in any way
        raise SettingsError(f'cannot load the plug-in "{name}": {error!r}', "kind") from error
    if not (inspect.isclass(cls) and issubclass(cls, Synopsis)):
        raise SettingsError(f'the plug-in "{name}" is no subclass of synopses.Synopsis', "kind")
    lacking = [each for each in ("kind", "algorithm", "_update") if not hasattr(cls, each)]
    if lacking := lacking + sorted(cls.__abstractmethods__):
        raise SettingsError(f'the plug-in "{name}" lacks {", ".join(lacking)}', "kind")
    return cls

"""Logic that is built only to be measured, and never elaborated."""

import contextlib
import functools
import gc
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Self

from amaranth.hdl import Module, Shape, Signal, UnusedElaboratable

_is_discarding = ContextVar("is_discarding", default=False)


class _Nowhere:
    """Stands in for a module's domains, and forgets every statement."""

    def __getattr__(self, domain: str) -> Self:
        return self

    def __setattr__(self, domain: str, statements: object) -> None:
        pass

    def __iadd__(self, statements: object) -> Self:
        return self


def new_module() -> Module:
    """While `discarding`, one that keeps no statements: checking them takes a third of the time."""
    module = Module()
    if _is_discarding.get():
        module.d = _Nowhere()
    return module


def new_signal(shape: Shape, name: str, *, reset_less: bool = False) -> Signal:
    """While `discarding`, one that stands for all of its shape: making them takes another third."""
    if _is_discarding.get():
        return _stand_in(shape.width, shape.signed)
    return Signal(shape, name=name, reset_less=reset_less)


@functools.cache
def _stand_in(width: int, is_signed: bool) -> Signal:
    return Signal(Shape(width, is_signed), name="stand_in")


@contextlib.contextmanager
def discarding() -> Iterator[None]:
    """Frees the logic that the block has built and let go of, without Amaranth's warnings.

    None of it may be kept: its modules have no statements.

    With the collector paused, all of it is still in the youngest generation, which is quick to
    sweep. A sweep ages what it leaves, so only the outermost of nested blocks makes one.
    """
    if _is_discarding.get():
        yield
        return
    was_collecting, outer = gc.isenabled(), _is_discarding.set(True)
    gc.disable()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UnusedElaboratable)
        try:
            yield
        finally:
            gc.collect(0)
            _is_discarding.reset(outer)
            if was_collecting:
                gc.enable()

"""Logic that is built only to be measured, and never elaborated."""

import contextlib
import gc
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

from amaranth.hdl import UnusedElaboratable

_is_discarding = ContextVar("is_discarding", default=False)


@contextlib.contextmanager
def discarding() -> Iterator[None]:
    """Frees the logic that the block has built and let go of, without Amaranth's warnings.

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

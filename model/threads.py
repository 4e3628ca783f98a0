"""Threads: how many the models may use, and linear algebra on one."""

import contextlib
import functools
import importlib
import itertools
import os
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from .errors import InputError

Result = TypeVar("Result")
_IS_ALONE = ContextVar("is_alone", default=False)


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """No model starts threads, and the rounding of linear algebra does not depend on the cores."""
    token = _IS_ALONE.set(True)
    try:
        with _libraries().limit(limits=1):
            yield
    finally:
        _IS_ALONE.reset(token)


def thread_limit() -> int:
    """The threads that a model may use: FADECORE_THREADS, or one for each core that it may use."""
    if _IS_ALONE.get():
        return 1
    if chosen := os.environ.get("FADECORE_THREADS"):
        if not chosen.isdecimal() or int(chosen) < 1:
            raise InputError(f"FADECORE_THREADS is {chosen!r}: give a whole number from 1 up")
        return int(chosen)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def share_out(work: Callable[[int, int], Result], items: int, most: int) -> list[Result]:
    """The results of `work(start, stop)` for even shares of `items`, on up to `most` threads."""
    count = min(items, most, thread_limit())
    if count <= 1:
        return [work(0, items)]
    from concurrent.futures import ThreadPoolExecutor

    own, *others = itertools.pairwise(items * share // count for share in range(count + 1))
    # A pool that stayed would hang in a process that is forked from this one.
    with ThreadPoolExecutor(len(others)) as pool:
        futures = [pool.submit(work, *share) for share in others]
        return [work(*own), *(future.result() for future in futures)]


@functools.cache
def _libraries() -> ThreadpoolController:
    # A limit reaches only the libraries that are loaded, and SciPy brings a BLAS of its own.
    importlib.import_module("scipy.linalg")
    return ThreadpoolController()

"""Linear algebra on one thread, whose rounding does not depend on the number of cores."""

import functools
import importlib
from contextlib import AbstractContextManager

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[object]:
    return _libraries().limit(limits=1)


@functools.cache
def _libraries() -> ThreadpoolController:
    # A limit reaches only the libraries that are loaded, and SciPy brings a BLAS of its own.
    importlib.import_module("scipy.linalg")
    return ThreadpoolController()

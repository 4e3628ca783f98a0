"""Where independent tasks run: in this process, on the local cores, or on a Dask cluster."""

import contextlib
import gc
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from typing import TypeVar

from fadecore.model import InputError, ToolError
from fadecore.model.keys import Rule
from fadecore.model.threads import one_thread

from .progress import Progress, log

Result = TypeVar("Result")
_WORKERS_RULE = Rule("processes to run at once", 1, 1024)
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 120


class Workers:
    """Runs tasks that depend on nothing but their arguments, so the place changes no result."""

    def __init__(self, executor: Executor | None, count: int) -> None:
        self._executor, self.count = executor, count
        self._warming: list[Future[object]] = []  # Dask drops a task once its future is freed

    def run(self, tasks: Sequence[Callable[[], Result]]) -> Iterator[tuple[int, Result]]:
        """Each task's position and result, in the order in which they finish."""
        if self._executor is None:
            yield from enumerate(map(_on_one_thread, tasks))
            return
        futures = {self._executor.submit(_on_one_thread, task): n for n, task in enumerate(tasks)}
        try:
            for future in as_completed(futures):
                yield futures[future], future.result()
        except BrokenExecutor:
            raise ToolError(
                "a worker process died, perhaps for lack of memory: run the command again, "
                "with fewer --workers"
            ) from None
        finally:
            for future in futures:
                future.cancel()

    def warm_up(self, task: Callable[[], object]) -> None:
        """Let each worker start on `task`, which fills its caches. Nothing waits for the result.

        Otherwise a worker loads its libraries only when a stage is wide enough to reach it.
        """
        if self._executor is not None:
            self._warming = [self._executor.submit(_on_one_thread, task) for _ in range(self.count)]

    def gather(self, tasks: Sequence[Callable[[], Result]], doing: str, unit: str) -> list[Result]:
        """The results in the tasks' order, with progress shown."""
        progress, finished = Progress(doing, len(tasks), unit), {}
        for index, result in self.run(tasks):
            finished[index] = result
            progress.advance()
        return [finished[index] for index in range(len(tasks))]


def _on_one_thread(task: Callable[[], Result]) -> Result:
    # The order of a threaded sum depends on the thread count, and its rounding with it.
    with one_thread():
        return task()


@contextlib.contextmanager
def start_workers(workers: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """`workers` local processes, by default one for each core; or the cluster at `scheduler`."""
    if scheduler is not None:
        if workers is not None:
            raise InputError("a scheduler brings its own workers: leave the worker count out")
        with _cluster(scheduler) as cluster:
            yield cluster
        return
    import loky

    count = loky.cpu_count() if workers is None else _WORKERS_RULE.check("workers", workers, int)
    if count == 1:
        yield Workers(None, 1)
        return
    # Unlike multiprocessing, loky does not run the user's script again in each worker.
    pool = loky.ProcessPoolExecutor(count, timeout=60, initializer=_set_up_worker)
    try:
        yield Workers(pool, count)
    finally:
        pool.shutdown(kill_workers=True)


def _set_up_worker() -> None:
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent deals with it
    gc.set_threshold(50_000)


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError:
        raise ToolError("a scheduler needs Dask: `pip install 'fadecore[cluster]'`") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ToolError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    with client:
        try:
            if not client.nthreads():
                log.info("waiting for the scheduler to have a worker")
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            yield Workers(client.get_executor(pure=False), sum(client.nthreads().values()))
        except TimeoutError:
            raise ToolError(
                f"the scheduler at {address} has no workers: start `dask worker`"
            ) from None
        except (distributed.KilledWorker, distributed.CancelledError, ModuleNotFoundError) as error:
            raise ToolError(
                f"the cluster lost a task ({error}): check that its workers have this version of "
                "fadecore, then run the command again to resume"
            ) from None

"""Many independent tasks, in this process, on the local cores or on a Dask cluster."""

import hashlib
import multiprocessing
import statistics
import sys
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import closing
from itertools import islice
from pickle import PicklingError
from types import MethodType
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from bayesbass.errors import BayesBassError, whole_number

if TYPE_CHECKING:
    from distributed import Client

Cluster: TypeAlias = "Client | None"  # None for the local cores


_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_WORTH_PROCESSES = 15.0  # seconds of work; a new process spends about five on imports
_DIED = "a worker process died, from lack of memory or a crash."
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def task_seed(seed: int, *identity: str | int | float) -> int:
    """A seed that depends on what a task is, and not on when or where it runs."""
    text = "\0".join(map(str, (seed, *identity)))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) >> 2


def cores(workers: int | None) -> int:
    """How many workers `workers=` asks for. None is every core that this process may use."""
    if workers is not None:
        return whole_number("workers", workers, high=4096)
    from joblib import cpu_count

    return int(cpu_count())


def spread(
    function: Callable[[_Task], _Result],
    tasks: Iterable[_Task],
    count: int,
    *,
    workers: int | None = None,
    client: Cluster = None,
    progressbar: bool = False,
    title: str = "",
) -> Generator[tuple[_Task, _Result], None, None]:
    """Each of the `count` tasks with its result, in the order in which they finish.

    Tasks are drawn as they are needed, so memory does not grow with their number. With `workers=None` they
    run here until the rest looks long enough to repay starting processes. An error in a task ends the run.
    """
    from tqdm import tqdm

    if client is None:
        processes = cores(workers)
        if multiprocessing.current_process().daemon:  # such as a Dask worker; it may not have children
            processes = 1
        results = _locally(function, iter(tasks), count, processes, at_once=workers is not None)
    elif workers is not None:
        raise BayesBassError("workers= and client= both say where the work runs. Keep one of them.")
    elif not hasattr(client, "get_executor"):
        raise BayesBassError(
            f"client must be a Dask client, such as dask.distributed.Client(); got {client!r}. "
            "For local processes, pass workers= instead."
        )
    else:
        results = _on_cluster(function, iter(tasks), client)
    with (
        closing(results),
        tqdm(total=count, desc=title, disable=not progressbar, delay=2, leave=False) as bar,
    ):
        for pair in results:
            bar.update()
            yield pair


def _locally(function: Callable, tasks: Iterator, count: int, workers: int, at_once: bool) -> Any:
    if workers == 1 or count <= 1 or not at_once:
        seconds: list[float] = []
        for done, task in enumerate(tasks, 1):
            start = time.perf_counter()
            result = function(task)
            seconds = [*seconds[-8:], time.perf_counter() - start]
            yield task, result
            # The low median passes over the tasks that paid for an import or a compilation.
            left = (count - done) * statistics.median_low(seconds)
            if workers > 1 and 1 < done < count - 1 and left > _WORTH_PROCESSES:
                break
        else:
            return
    # Unlike the standard library's pool, loky sends lambdas and does not import the user's script again.
    from joblib.externals.loky import ProcessPoolExecutor

    # The timeout ends workers whose parent was killed.
    pool = ProcessPoolExecutor(min(workers, count), {MethodType: _method}, timeout=30, env=_ONE_THREAD)
    try:
        yield from _through(pool, function, tasks, 2 * workers)
    except BrokenExecutor as error:
        raise BayesBassError(f"{_DIED} Try fewer workers, or workers=1.") from error
    except PicklingError as error:
        raise BayesBassError(
            "a function of yours holds something that cannot be sent to another process, such as an open "
            "file or a compiled model. Make that inside the function, or pass workers=1."
        ) from error
    finally:
        pool.shutdown(kill_workers=True)


def _method(method: MethodType) -> Any:
    """How to pickle one. loky would look it up by its function's name, which fails in a PyMC model."""
    return MethodType, (method.__func__, method.__self__)


def _on_cluster(function: Callable, tasks: Iterator, client: Any) -> Any:
    # A cluster that scales itself may have no workers yet, and grows only if tasks are waiting.
    threads = max(sum(client.nthreads().values()), 16)
    # Dask raises this once a task has been on several workers as they died.
    killed = getattr(sys.modules.get("distributed"), "KilledWorker", BrokenExecutor)
    try:
        yield from _through(client.get_executor(pure=False), function, tasks, 2 * threads)
    except killed as error:
        raise BayesBassError(
            f"{_DIED} Give the cluster's workers more memory or fewer threads, and see their logs."
        ) from error


def _through(executor: Executor, function: Callable, tasks: Iterator, window: int) -> Any:
    running: dict[Future, Any] = {}
    try:
        while True:
            running |= {
                executor.submit(function, task): task for task in islice(tasks, window - len(running))
            }
            if not running:
                return
            # Without a timeout, Ctrl-C is not seen on Windows.
            done = wait(running, 1, FIRST_COMPLETED).done
            # What has finished is handed over before an error ends the run.
            for future in sorted(
                done, key=lambda future: future.cancelled() or future.exception() is not None
            ):
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()

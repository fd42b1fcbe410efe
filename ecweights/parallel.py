"""Independent batches of work, run through joblib with progress between waves."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from threading import Lock
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

Task = TypeVar("Task")
Result = TypeVar("Result")
Progress = Callable[[float], object]

_MOST_THREADS = 4  # Leaves cores to other users of a shared server.
_TASKS_PER_WORKER = 8
_LARGE_BLOCK_BYTES = 16 * 2**20


def no_progress(_done: float) -> None:
    pass


def part_of(progress: Progress, step: float, steps: int) -> Progress:
    """The progress of one of several equal steps, counted from 0, as a part of the whole."""
    return lambda done: progress((step + done) / steps)


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


class _OneBlasThread:
    """A context in which BLAS uses one thread.

    BLAS has one setting for the process, so of overlapping calls the first limits it and the last restores it.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._callers = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._callers:
                self._limit = _thread_pools().limit(limits=1, user_api="blas")
            self._callers += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._callers -= 1
            if not self._callers:
                self._limit.restore_original_limits()


_ONE_BLAS_THREAD = _OneBlasThread()


def _keep_freed_memory() -> None:
    """Make glibc keep freed memory for the next batch.

    Once it has freed a block this large, it stops returning each batch's arrays only to fault them in again.
    """
    np.empty(_LARGE_BLOCK_BYTES, np.uint8)


def run_tasks(
    work: Callable[[Task], Result], tasks: Sequence[Task], progress: Progress, threads: bool = True
) -> Iterator[Result]:
    """Results in the order of `tasks`. An exception raised by `progress` cancels the rest.

    Threads by default, since NumPy releases the GIL and patient data then stays in this process; without `threads`,
    one worker. A surrounding `joblib.parallel_config` chooses another backend or number of workers.
    """
    from joblib import Parallel, cpu_count, delayed, effective_n_jobs
    from joblib.parallel import get_active_backend

    _keep_freed_memory()
    configured = get_active_backend()[1]
    workers = effective_n_jobs(configured) if configured else min(cpu_count(), _MOST_THREADS if threads else 1)
    wave = workers * _TASKS_PER_WORKER
    # Without max_nbytes=None, process backends would pass large arrays through files on disk.
    pool = Parallel(min(workers, len(tasks)), prefer="threads", max_nbytes=None)
    with _ONE_BLAS_THREAD, pool:
        for start in range(0, len(tasks), wave):
            progress(start / len(tasks))
            yield from pool(delayed(work)(task) for task in tasks[start : start + wave])
    progress(1.0)

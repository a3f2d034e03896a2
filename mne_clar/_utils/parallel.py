"""Independent tasks on joblib's backend, which survive the death of a worker."""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from functools import partial
from numbers import Integral
from operator import call
from typing import Any
from uuid import uuid4

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from mne.utils import logger
from threadpoolctl import threadpool_limits

MAX_ATTEMPTS = 3


def check_n_jobs(n_jobs: object) -> None:
    """Refuse what joblib would refuse only once the work begins."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None, -1 or a count, got {n_jobs!r}.")


def run_tasks(
    function: Callable[..., Any],
    shared: Sequence[Any],
    tasks: Sequence[Any],
    n_jobs: int | None,
) -> Iterator[Any]:
    """Yield ``function(*shared, task)`` for each task, in order.

    ``shared`` is sent once per worker. Slow work is waited for, however long it takes.
    """
    client, n_done = _dask_client(n_jobs), 0
    for attempt in range(1, MAX_ATTEMPTS + 1):
        left = (tasks[index] for index in range(n_done, len(tasks)))
        try:
            with threadpool_limits(1):  # for the work that is done in this process
                for result in (
                    _on_joblib(function, shared, left, n_jobs)
                    if client is None
                    else _on_dask(function, shared, left, client)
                ):
                    n_done += 1
                    yield result
            return
        except BrokenExecutor as error:
            if attempt == MAX_ATTEMPTS:
                raise RuntimeError(
                    f"Workers died in each of {MAX_ATTEMPTS} attempts. They may be out "
                    "of memory: use fewer of them, or give each more."
                ) from error
            logger.warning(
                f"A worker died; the {len(tasks) - n_done} tasks left are sent again"
            )


def _on_one_thread(function: Callable[..., Any], *arguments: Any) -> Any:
    # Sums are then rounded in the same order on every worker.
    with threadpool_limits(1):
        return function(*arguments)


def _on_joblib(
    function: Callable[..., Any],
    shared: Sequence[Any],
    tasks: Iterator[Any],
    n_jobs: int | None,
) -> Iterator[Any]:
    if effective_n_jobs(n_jobs) == 1:  # on one thread already; a limit takes 10 ms
        return (function(*shared, task) for task in tasks)
    try:
        parallel = Parallel(n_jobs, return_as="generator", batch_size=1)
    except ValueError:  # a backend that returns all its results at once
        parallel = Parallel(n_jobs, batch_size=1)
    return parallel(delayed(_on_one_thread)(function, *shared, task) for task in tasks)


def _dask_client(n_jobs: int | None) -> Any:
    """Return the client of joblib's backend, if that is Dask's and is to be used."""
    distributed = sys.modules.get("distributed")
    client = getattr(get_active_backend()[0], "client", None)
    on_dask = distributed is not None and isinstance(client, distributed.Client)
    return client if on_dask and effective_n_jobs(n_jobs) > 1 else None


def _on_dask(
    function: Callable[..., Any],
    shared: Sequence[Any],
    tasks: Iterator[Any],
    client: Any,
) -> Iterator[Any]:
    """Let Dask redo what it loses with a worker, whether that died or retired.

    joblib would scatter the arguments. Those cannot be made again, so tasks would wait
    for ever on them. What a task returns can be.
    """
    bound = partial(_on_one_thread, function, *shared)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        sent = client.submit(
            partial(partial, bound), pure=False, key=f"mne-clar-{uuid4()}"
        )
        futures = [client.submit(call, sent, task, pure=False) for task in tasks]
    try:
        while futures:
            yield futures[0].result()
            del futures[0]
    except sys.modules["distributed"].KilledWorker as error:
        raise BrokenExecutor from error
    finally:
        client.cancel(futures)

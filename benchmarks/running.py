"""Time calls against each other, and spread independent runs over the cores."""

import time
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import mne
import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from mne_clar._utils.types import Array

FIRST_SEED = 2000  # lower seeds served to choose the method's constants


def race(*calls: Callable[[], object], repeats: int = 9) -> Array:
    """Warm the calls up, run them in turn, and return their median processor times."""
    times = np.empty((repeats + 1, len(calls)))
    for lap, number in np.ndindex(times.shape):
        start = time.process_time()
        calls[number]()
        times[lap, number] = time.process_time() - start
    return np.median(times[1:], axis=0)


def _quietly(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    with mne.use_log_level("error"), warnings.catch_warnings(), threadpool_limits(1):
        warnings.simplefilter("ignore")
        return function(*arguments)


def spread(function: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> list[Any]:
    """Call ``function(*task)`` for each task, one thread on each core."""
    jobs = [delayed(_quietly)(function, task) for task in tasks]
    results = Parallel(-1, return_as="generator")(jobs)
    return list(tqdm(results, total=len(jobs), disable=None))

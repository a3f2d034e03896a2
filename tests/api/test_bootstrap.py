import logging
import time

import joblib
import mne
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from planting import AUDITORY, assert_same, doubted, plant, positions_of
from threadpoolctl import threadpool_info, threadpool_limits

from mne_clar import apply_clar, bootstrap_clar
from mne_clar._utils.parallel import run_tasks
from mne_clar.results import bootstrap

pytestmark = pytest.mark.slow


def assert_equal_results(result, other):
    assert_same(result.stc, other.stc, rtol=0)
    assert_array_equal(result.radius, other.radius)
    assert_allclose(result.band, other.band, rtol=1e-9)


def test_a_resample_is_a_whole_fit(info, fixed):
    epochs = plant(info, fixed, amplitudes=(4e-8, 1e-8)).epochs.pick("mag")
    result = bootstrap_clar(epochs, fixed, 2, 2, rng=5)
    draws = epochs.get_data()[np.random.default_rng(5).integers(40, size=(2, 40))]
    with pytest.warns(RuntimeWarning, match="cop"):
        fits = [apply_clar(mne.EpochsArray(x, epochs.info), fixed, 2) for x in draws]
    assert_same(result.stc, (fits[0] * 0 + 1).mean(), rtol=0)
    expected = np.quantile([stc.data for stc in fits], [0.025, 0.975], axis=0)
    # Not exactly: copies of a trial stay in one half when the noise is validated.
    assert_allclose(result.band, expected, atol=2e-2 * expected.max())


@pytest.mark.parametrize("loose", [0, 1])
@doubted
def test_radius_and_band_hold_the_truth(mags, fixed, free, loose):
    truth = plant(mags.info, fixed, amplitudes=(6e-8, 2.5e-9))
    result = bootstrap_clar(truth.epochs, free, 2, 60, loose=loose)
    assert result.stc.data.sum() == pytest.approx(2)
    errors = np.linalg.norm(
        positions_of(result.fit.stc, free) - truth.positions, axis=1
    )
    assert (1e3 * errors <= result.radius).all()
    assert result.radius[0] == pytest.approx(result.fit.radius[0])
    assert result.radius[1] > result.radius[0]
    signs = np.sign((result.courses * truth.courses).sum(axis=1, keepdims=True))
    courses = signs * truth.courses
    assert np.mean((result.band[0] <= courses) & (courses <= result.band[1])) > 0.8
    assert len(result.plot().axes[-1].collections) == 2


@doubted
def test_signs_are_matched_across_opposite_banks(mags, fixed):
    """Every location gets a twin with the opposite field, and slightly other errors."""
    truth = plant(mags.info, fixed, AUDITORY[:1], 6e-8)
    twins = fixed.copy()
    gain = twins["sol"]["data"]
    index = np.flatnonzero((twins["source_rr"] == truth.positions).all(axis=1))[0]
    errors = 0.003 * np.random.default_rng(0).standard_normal(len(gain))
    gain[:, [index, index + 1]] = gain[:, [index]] * np.c_[1 + errors, errors - 1]
    for key in ("source_rr", "source_nn"):
        twins[key][index + 1] = twins[key][index]
    result = bootstrap_clar(truth.epochs, twins, 1, 40)
    assert len(result.stc.data) == 2
    assert np.ptp(result.band, axis=0).max() < 2e-8


def test_any_n_jobs_gives_the_same(mags, fixed):
    serial = bootstrap_clar(mags, fixed, "auto", 12, rng=1)
    assert_equal_results(serial, bootstrap_clar(mags, fixed, 2, 12, rng=1, n_jobs=2))
    assert not np.allclose(
        serial.band / bootstrap_clar(mags, fixed, 2, 12, rng=2).band, 1
    )


def test_refusals(mags, fixed):
    with pytest.raises(ValueError, match="at least 3 epochs"):
        bootstrap_clar(mags[:2], fixed, 2)
    with pytest.raises(ValueError, match="n_resamples"):
        bootstrap_clar(mags, fixed, 2, 0)
    with pytest.raises(TypeError, match="no argument 'lambda_ratio'"):
        bootstrap_clar(mags, fixed, 2, lambda_ratio=0.5)
    with pytest.raises(ValueError, match="none to resample"):
        bootstrap_clar(mags.subtract_evoked(), fixed, "auto")


@pytest.fixture
def client():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
        "silence_logs": logging.CRITICAL,
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def test_dask_gets_the_gain_once_per_worker(mags, fixed, client):
    with joblib.parallel_config(backend="dask"):
        result = bootstrap_clar(mags, fixed, 2, 40, n_jobs=-1)
    assert_equal_results(result, bootstrap_clar(mags, fixed, 2, 40))
    logs = client.run(lambda dask_worker: list(dask_worker.transfer_incoming_log))
    keys = [
        key for log in logs.values() for transfer in log for key in transfer["keys"]
    ]
    # One worker got it from us, and the other from that one.
    assert sum(key.startswith("mne-clar") for key in keys) == 1


def slowly(seconds):
    """Make a task that leaves a file for each of its runs."""

    def task(folder, gain, number):
        (folder / f"{number}-{time.time_ns()}").touch()
        time.sleep(seconds)
        return gain.sum() + number

    return task


def test_dask_waits_for_slow_work_and_does_it_once(client, tmp_path):
    with joblib.parallel_config(backend="dask"), mne.utils.catch_logging() as log:
        done = list(run_tasks(slowly(1.5), (tmp_path, np.ones(3)), range(2), -1))
    assert done == [3, 4]
    assert len(list(tmp_path.iterdir())) == 2
    assert not log.getvalue()


def test_dask_waits_for_a_result_that_is_slow_to_arrive(client):
    def task(number):
        class SlowToSend:
            def __reduce__(self):
                time.sleep(0.3)
                return int, (number,)

        return SlowToSend()

    with joblib.parallel_config(backend="dask"), mne.utils.catch_logging() as log:
        assert list(run_tasks(task, (), range(3), -1)) == [0, 1, 2]
    assert not log.getvalue()


@pytest.mark.parametrize("n_killed", [1, 2])
def test_dask_survives_killed_workers(client, n_killed, tmp_path):
    done = []
    with joblib.parallel_config(backend="dask"):
        for result in run_tasks(slowly(0.3), (tmp_path, np.ones(3)), range(10), -1):
            done.append(result)
            for nanny in list(client.cluster.workers.values())[:n_killed]:
                if len(done) == 2:
                    psutil.Process(nanny.pid).kill()
    assert done == list(range(3, 13))


def test_dask_loses_nothing_with_workers_that_retire(client, tmp_path):
    done = []
    with joblib.parallel_config(backend="dask"), mne.utils.catch_logging() as log:
        for result in run_tasks(slowly(0.2), (tmp_path, np.ones(3)), range(6), -1):
            done.append(result)
            if len(done) == 1:
                client.retire_workers(list(client.nthreads())[:1], close_workers=False)
    assert done == list(range(3, 9))
    assert not log.getvalue()


def test_dask_survives_a_death_while_a_result_is_sent(client, tmp_path):
    def task(mark, number):
        class FatalOnce:
            def __reduce__(self):
                if not mark.exists():
                    mark.touch()
                    psutil.Process().kill()
                return int, (number,)

        return FatalOnce()

    with joblib.parallel_config(backend="dask"):
        assert list(run_tasks(task, (tmp_path / "died",), range(3), -1)) == [0, 1, 2]
    assert (tmp_path / "died").exists()


def test_an_error_on_dask_is_not_retried(client):
    with joblib.parallel_config(backend="dask"), pytest.raises(ZeroDivisionError):
        list(run_tasks(divmod, (1,), [1, 0], -1))


def test_the_radius_is_the_95th_percentile(fit, mags, fixed, monkeypatch):
    def spread_out(*args):
        distances, courses = match(*args)
        return distances + 0.01 * np.arange(21)[:, None], courses

    match = bootstrap.match_resamples
    monkeypatch.setattr(bootstrap, "match_resamples", spread_out)
    result = bootstrap_clar(mags, fixed, 2, 21)
    assert_allclose(result.radius, np.hypot(190, result.fit.radius))


def test_many_epochs_counted_on_the_multiprocessing_backend(mags, fixed):
    epochs = plant(mags.info, fixed, n_epochs=70).epochs
    with joblib.parallel_config(backend="multiprocessing"):
        result = bootstrap_clar(epochs, fixed, "auto", 6, n_jobs=2)
    assert_equal_results(result, bootstrap_clar(epochs, fixed, 2, 6))


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_every_task_runs_on_one_thread(n_jobs):
    def most_threads(*_):
        return max(pool["num_threads"] for pool in threadpool_info())

    with (
        threadpool_limits(2),
        joblib.parallel_config(backend="loky", inner_max_num_threads=2),
    ):
        assert list(run_tasks(most_threads, (), range(3), n_jobs)) == [1, 1, 1]
        assert most_threads() == 2

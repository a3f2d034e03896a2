"""The tests over people, and the signs that later tests rest on."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from planting import assert_seldom_a_source, gain_of, plant
from scipy.spatial.distance import cdist
from studies import PLACES, SIZES, in_mni, person

from mne_clar import fit_clar, fit_group, read_clar
from mne_clar.results.records.signs import orient

pytestmark = pytest.mark.slow

PAIR = PLACES[0] * [(1, 1, 1), (-1, 1, 1)]
QUIET = {"verbose": "error"}


@pytest.fixture(scope="module")
def eeg(info):
    return mne.pick_info(info, mne.pick_types(info, eeg=True))


def averaged(epochs, forward, seed):
    """Put a baseline before the average."""
    before = plant(epochs.info, forward, amplitudes=0.0, n_epochs=20, seed=seed + 999)
    data = [before.epochs.average().data, epochs.average().data]
    return mne.EvokedArray(np.hstack(data), epochs.info, -45 / 150, nave=20)


def test_averages_of_noise_are_seldom_a_source(eeg, coarse):
    cap = mne.pick_info(eeg, range(0, 64, 3))

    def fit_noise(seed, **options):
        trials = plant(cap, coarse, amplitudes=0.0, n_epochs=8, n_times=75, seed=seed)
        # The baseline's noise is quieter than the rest, as it may be by chance.
        data = trials.epochs.get_data() / np.repeat([1.2, 1], [45, 30]) / 20**0.5
        averages = [mne.EvokedArray(each, cap, -45 / 150, nave=20) for each in data]
        group = fit_group(averages, coarse, tmin=0, **options)
        assert len(group.radius) or "No shared source" in group.warnings[0]
        return group

    assert_seldom_a_source(fit_noise)


def test_nothing_before_the_halves_flips_looks_at_their_signs(eeg, coarse, monkeypatch):
    """Turning over the odd trials of a person turns over only their agreement."""
    seen = []
    monkeypatch.setattr(
        "mne_clar.trust.people.sign_flip_pvalue",
        lambda values, *_, **__: seen.append(values) or 1.0,
    )
    trials = [
        plant(eeg, coarse, amplitudes=5e-9, n_epochs=8, n_times=12, seed=seed).epochs
        for seed in range(7)
    ]
    for signs in np.ones(7), (-1) ** np.arange(7):
        people = [each.copy() for each in trials]
        for each, sign in zip(people, signs, strict=True):
            each.get_data(copy=False)[1::2] *= sign
        fit_group(people, coarse, **QUIET)
    before, after = seen[1][0], seen[3][0]
    turns = np.sign((before * after).sum(axis=1, keepdims=True))
    assert np.sum(turns < 0) in (2, 3)  # the loudest person is left out
    assert_allclose(after, turns * before, atol=1e-3 * np.abs(before).max())


def test_a_response_is_found_with_no_noise_known(study, free, subjects_dir):
    people = [each.average() for each in study(SIZES * (1, 0), 8).values()]
    group = fit_group(people, free, subjects_dir=subjects_dir, **QUIET)
    assert_allclose(in_mni(group), PLACES[:1], atol=0.02)
    assert "sign-flip permutation test over people" in group.methods()
    with pytest.raises(ValueError, match="Without their noise.* 7 people"):
        fit_group(people[:6], free, **QUIET)


@pytest.mark.parametrize("as_averages", [False, True])
def test_dipoles_that_cancel_over_people_are_found(
    eeg, free, to_head, subjects_dir, as_averages, tmp_path
):
    people = [person(eeg, free, 2 * SIZES, i, to_head, spread=np.pi) for i in range(8)]
    if as_averages:
        people = [averaged(each, free, i) for i, each in enumerate(people)]
    group = fit_group(people, free, tmin=0, subjects_dir=subjects_dir, **QUIET)
    assert_allclose(in_mni(group), PLACES, atol=0.015)
    group.save(tmp_path / "a")
    assert read_clar(tmp_path / "a").to_data_frame()["presence"].min() > 0.9


def test_scatter_over_people_puts_no_source_elsewhere(eeg, free, to_head, subjects_dir):
    """It splits a source in about a fifth of such studies, and both parts are right."""
    for seed in range(6):
        places = np.random.default_rng(seed).normal(PLACES, 0.009, (5, 2, 3))
        people = [
            person(eeg, free, 1.5 * SIZES, 10 * seed + i, to_head, own)
            for i, own in enumerate(places)
        ]
        group = fit_group(people, free, subjects_dir=subjects_dir, **QUIET)
        apart = 1e3 * cdist(in_mni(group), places.mean(axis=0))
        assert set(apart.argmin(axis=1)) == {0, 1}
        assert (apart.min(axis=1) <= group.radius).all()
        assert len(apart) <= 3


def mirrored(eeg, forward, to_head, seed, size, peak, moment=(0.5, 0.3, 0.8)):
    """A pair that mirrors exactly, and reaches ``size`` nAm at sample ``peak``."""
    points = mne.transforms.apply_trans(to_head, PAIR)
    near = np.linalg.norm(forward["source_rr"] - points[:, None], axis=2).argmin(1)
    blocks = gain_of(forward, eeg.ch_names).reshape(len(eeg.ch_names), -1, 3)[:, near]
    field = np.einsum("nka,ka->n", blocks, np.multiply(moment, [(-1, 1, 1), (1, 1, 1)]))
    noise = plant(eeg, forward, amplitudes=0.0, n_epochs=20, n_times=30, seed=seed)
    course = 1e-9 * size * np.exp(-(((np.arange(30) - peak) / 2) ** 2))
    return mne.EpochsArray(noise.epochs.get_data() + np.outer(field, course), eeg)


def test_signs_follow_the_moment_in_every_person_and_on_both_sides(
    eeg, free, to_head, subjects_dir
):
    """Neither a later peak nor an opposite one may be turned over."""
    sizes, peaks = np.array([60, 60, -60, 60, -60, 60]), [8, 8, 8, 20, 20, 20]
    people = [
        mirrored(eeg, free, to_head, seed, *own)
        for seed, own in enumerate(zip(sizes, peaks, strict=True))
    ]
    group = fit_group(people, free, at=PAIR, subjects_dir=subjects_dir, **QUIET)
    table = group.measures().pivot(index="person", columns="source")
    assert_allclose(1e9 * table["peak_amplitude"], np.c_[sizes, sizes], rtol=0.3)


@pytest.mark.parametrize("size", [60, -60])
def test_a_single_fit_is_signed_by_direction(eeg, free, to_head, size, tmp_path):
    epochs = mirrored(eeg, free, to_head, 0, 3 * size, 10, (0.7, -0.1, 0.7))
    fit_clar(epochs, free, 2, conditions=["1"], **QUIET).save(tmp_path / "a")
    fit = read_clar(tmp_path / "a")
    assert_allclose(1e9 * fit.stcs["1"].data[:, 10], 3 * size, rtol=0.3)
    assert "The condition 1" not in fit.methods()


def test_a_pair_is_turned_together():
    """By itself, the first is closest to forwards and the second to downwards."""
    axes = np.array([(0.1, 0.75, -0.65), (-0.1, 0.6, -0.8)])
    places = np.array([(-0.05, 0, 0), (0.05, 0, 0)])
    assert_allclose(orient(axes, places, np.array([-1, -1])), axes * [[1], [-1]])
    assert_allclose(orient(axes * [[1], [-1]], places, np.array([1, 0])), -axes)


def test_dipoles_that_point_every_way_are_named(eeg, free, to_head, subjects_dir):
    turns = np.vstack([np.eye(3), np.eye(3) + 0.1])
    people = [mirrored(eeg, free, to_head, i, 80, 9, m) for i, m in enumerate(turns)]
    with pytest.warns(RuntimeWarning, match="source 1, 2 point many ways"):
        fit_group(people, free, at=PAIR, subjects_dir=subjects_dir)


def test_people_on_either_side_of_the_convention_get_one_sign(
    eeg, free, to_head, subjects_dir
):
    """By itself, one's dipole is closest to forwards, and the other's to downwards."""
    turns = [(0, 0.87, -0.5), (0, 0.5, -0.87)] * 2
    people = [mirrored(eeg, free, to_head, i, 150, 9, m) for i, m in enumerate(turns)]
    group = fit_group(people, free, at=PAIR, subjects_dir=subjects_dir, **QUIET)
    assert len(set(np.sign(group.measures()["peak_amplitude"]))) == 1

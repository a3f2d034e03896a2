"""What is no change of a source's power, and what is one however it comes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from oscillations import NEAR, SIZE, TASK, labelled, oscillate, rows_of
from planting import assert_same, visible_dipoles

from mne_clar import apply_clar, fit_clar, fit_group
from mne_clar.datasets import template_forward
from mne_clar.sensors import trials
from recordings import rest


def louder_after(epochs, gain):
    epochs.get_data(copy=False)[..., epochs.times > 0.1] *= gain
    return epochs


def with_courses(cap, free, courses, seed=0):
    """Add time courses, given as a function of the times, to the background."""
    epochs = oscillate(cap, free, n_epochs=60, size=0, seed=seed)[0]
    own = courses(epochs.times)
    indices, _, fields = visible_dipoles(free, cap.ch_names, NEAR[: own.shape[1]])
    epochs.get_data(copy=False)[:] += fields.T @ (SIZE * own)
    return epochs, free["source_rr"][indices]


def waves(times, rng, count=1):
    return np.sin(2 * np.pi * (10.4 * times + rng.random((60, count, 1))))


@pytest.mark.parametrize("gain", [0.7, 1.5])
@pytest.mark.parametrize("count", [None, 2])
def test_a_change_of_the_whole_background_is_widespread(cap, free, gain, count):
    epochs = louder_after(oscillate(cap, free, size=0)[0], gain)
    fit = fit_clar(epochs, free, count, verbose="error", **TASK)
    assert any("is widespread" in text for text in fit.warnings)
    assert not fit.to_data_frame()["located"].any()


@pytest.mark.parametrize("factor", [0.1, 1.0])
def test_only_a_rhythm_that_changes_stands_out_of_such_a_change(cap, free, factor):
    epochs, truth, _ = oscillate(cap, free, (factor,))
    background = oscillate(cap, free, (factor,), size=0)[0].get_data()
    epochs.get_data(copy=False)[:] += 0.5 * background * (epochs.times > 0.1)
    fit = fit_clar(epochs, free, verbose="error", **TASK)
    assert fit.to_data_frame()["located"].sum() == (factor != 1)
    assert any("widespread" in text for text in fit.warnings) == (factor == 1)
    if factor != 1:
        rows_of(fit.stc, free, truth)


def test_rhythms_that_fall_into_step_are_called_coherent(cap, free, rng):
    def courses(times):
        own = waves(times, rng, 2)
        return np.where(times > 0.1, own[:, :1], own)

    fit = fit_clar(
        with_courses(cap, free, courses)[0], free, 2, verbose="error", **TASK
    )
    assert any("Source 1, 2 changes its coherence" in text for text in fit.warnings)
    assert_allclose(fit.to_data_frame()["power_change"], 0, atol=0.5)


@pytest.mark.parametrize("in_design", [False, True])
@pytest.mark.parametrize(("after", "decibels"), [((0.5, 0.5), None), ((0.35, 0.7), -6)])
def test_changes_from_a_baseline_are_compared_in_decibels(
    cap, free, rng, after, decibels, in_design
):
    """The second case has the same linear change of amplitude in both conditions."""
    first = rng.permutation(60) % 2 == 0

    def courses(times):
        falls = np.where(times > 0.1, np.where(first, *after)[:, None], 1)
        return 3 * waves(times, rng) * ((1 + first)[:, None] * falls)[:, None]

    epochs, options = with_courses(cap, free, courses)[0], {"contrast": ("a", "b")}
    if in_design:
        epochs.metadata = pytest.importorskip("pandas").DataFrame({"a": first})
        options = {"design": "a", "effect": "a"}
    fit = fit_clar(labelled(epochs, first), free, verbose="error", **options, **TASK)
    expected = [] if decibels is None else [decibels]
    assert_allclose(fit.to_data_frame()["power_change"], expected, atol=0.5)


@pytest.mark.parametrize("size", [5, 100])
def test_bursts_count_in_full_but_an_artefact_does_not(cap, free, rng, size):
    bursts = np.where(np.arange(60) % 3 == 0, size, 1)[:, None, None]
    epochs, truth = with_courses(
        cap, free, lambda t: waves(t, rng) * np.where(t > 0.1, bursts, 1)
    )
    spoilt = epochs.get_data(copy=False)[1]
    spoilt[:, epochs.times < 0] += (
        0.1
        * rng.standard_normal((len(spoilt), 1))
        * (np.sin(70 * epochs.times[epochs.times < 0]))
    )
    fit = fit_clar(epochs, free, verbose="error", **TASK)
    rows_of(fit.stc, free, truth)
    truly = 10 * np.log10(np.mean(np.delete(bursts, 1) ** 2))
    assert fit.to_data_frame()["power_change"][0] == pytest.approx(truly, abs=0.7)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_clean_rhythm_is_neither_the_eyes_nor_an_overlap(cap, free, noise):
    epochs, truth, _ = oscillate(cap, free)
    background = oscillate(cap, free, size=0)[0].get_data()
    epochs.get_data(copy=False)[:] -= (1 - noise) * background
    rows_of(apply_clar(epochs, free, **TASK), free, truth)


def test_the_evoked_response_is_subtracted_in_each_condition(cap, free, rng):
    """The manual's recipe, where the conditions differ only in what is phase-locked."""
    rare = rng.permutation(60) % 5 == 0
    epochs = with_courses(
        cap, free, lambda t: waves(t, rng) + 3 * rare[:, None, None] * np.sin(65 * t)
    )[0]
    epochs, options = labelled(epochs, rare), {"band": (8, 13), "contrast": ("a", "b")}
    induced = epochs.copy()
    data = induced.get_data(copy=False)
    for code in induced.event_id.values():
        own = induced.events[:, 2] == code
        data[own] = (data[own] - data[own].mean(axis=0)) / np.sqrt(1 - 1 / own.sum())
    pooled, apart = (
        fit_clar(each, free, 1, verbose="error", **options).to_data_frame()
        for each in (epochs.subtract_evoked(), induced)
    )
    assert pooled["power_change"][0] > 5
    assert abs(apart["power_change"][0]) < 1


@pytest.mark.slow
def test_people_whose_rhythms_lie_apart_share_no_location(cap, free, rng):
    places = free["source_rr"][np.linspace(0, free["nsource"] - 1, 8).astype(int)]
    people = []
    _, _, fields = visible_dipoles(free, cap.ch_names, places)
    for seed, field in enumerate(fields):
        epochs = oscillate(cap, free, size=0, seed=seed)[0]
        course = SIZE * waves(epochs.times, rng)[:30] * (epochs.times < 0.1)
        epochs.get_data(copy=False)[:] += field[:, None] * course
        people.append(epochs)
    group = fit_group(people, free, 2, verbose="error", **TASK)
    assert (group.to_data_frame()["presence"] < 0.9).all()
    assert any("No location is shared" in text for text in group.warnings)


@pytest.mark.slow
def test_real_alpha_keeps_its_channels_however_it_is_read(real_data, monkeypatch):
    epochs = rest.at_rest(3)
    forward = template_forward(epochs.info, "ico3")
    fit = fit_clar(epochs, forward, band=(8, 13), verbose="error")
    assert fit.residual.ch_names == epochs.ch_names
    # Channels that are not fitted change the size of the chunks, and so the rounding.
    monkeypatch.setattr(trials, "CHUNK_BYTES", 2**19)
    again = fit_clar(epochs, forward, band=(8, 13), verbose="error")
    assert_same(again.stc, fit.stc, rtol=1e-4)

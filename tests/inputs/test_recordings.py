"""Every form of a recording gives the planted sources."""

import mne
import numpy as np
import pytest
from planting import AUDITORY, assert_found, assert_same, doubted, edited, plant

from mne_clar import apply_clar, fit_clar
from mne_clar.sensors import trials as reading


@pytest.mark.slow
@pytest.mark.parametrize(
    "picks",
    ["mag", "grad", "eeg", "meg", ["mag", "eeg"], slice(0, 200), np.arange(99, 370)],
)
def test_sensor_types_and_picks(epochs, fixed, planted, picks):
    stc = apply_clar(epochs, fixed, 2, picks=picks)
    assert_found(stc, fixed, planted)
    assert_same(stc, apply_clar(epochs.pick(picks), fixed, 2))


def test_other_channels_order_and_bads(mags, fixed, rng):
    expected = apply_clar(mags.copy().drop_channels(mags.ch_names[5]), fixed, 2)
    epochs = edited(mags, mags.ch_names[5], np.nan)
    epochs.info["bads"] = [mags.ch_names[5]]
    kinds = ["eog", "ecg", "stim", "misc"]
    others = mne.create_info(kinds, mags.info["sfreq"], kinds)
    extra = mne.EpochsArray(rng.standard_normal((40, 4, 45)), others)
    epochs.add_channels([extra], force_update_info=True)
    epochs.reorder_channels(list(rng.permutation(epochs.ch_names)))
    assert_same(apply_clar(epochs, fixed, 2), expected)


@pytest.mark.slow
def test_triaxial_opm_array(info, free, fixed):
    helmet = [ch["loc"] for ch in info["chs"][:306] if ch["unit"] == 112][::2]
    opm = mne.create_info(3 * len(helmet), 150.0, "mag")
    opm["dev_head_t"] = info["dev_head_t"]
    for number, channel in enumerate(opm["chs"]):
        loc = helmet[number // 3]
        channel["loc"] = np.r_[0.93 * loc[:3], np.roll(loc[3:], 3 * number)]
        channel["coil_type"] = mne.io.constants.FIFF.FIFFV_COIL_QUSPIN_ZFOPM_MAG2
    sphere = mne.make_sphere_model((0, 0.01, 0.04), None)
    fwd = mne.make_forward_solution(opm, free["mri_head_t"], free["src"], sphere)
    fwd = mne.convert_forward_solution(fwd, force_fixed=True)
    truth = plant(opm, fwd)
    truth.epochs.add_proj(mne.preprocessing.compute_proj_hfc(opm)).apply_proj()
    fit = fit_clar(truth.epochs, fwd, 2)
    assert_found(fit.stc, fwd, truth)
    assert "Source 1, mag" in [ax.get_title() for ax in fit.plot().axes]


@pytest.mark.parametrize("kind", ["mag", "grad", "eeg"])
@pytest.mark.parametrize("fault", ["flat", "very noisy", "duplicated"])
def test_unmarked_faulty_channel(epochs, fixed, planted, kind, fault, rng):
    epochs.pick(kind)
    data = epochs.get_data()
    worst = np.abs(data.mean(axis=0)).max(axis=1).argmax()
    values = {
        "flat": 0.0,
        "very noisy": 100 * data.std() * rng.standard_normal(data[:, 0].shape),
        "duplicated": data[:, worst - 20],
    }[fault]
    name = epochs.ch_names[worst]
    with pytest.warns(RuntimeWarning, match=f"{fault} channels: .*{name}"):
        stc = apply_clar(edited(epochs, name, values), fixed, 2)
    assert_found(stc, fixed, planted)


@pytest.mark.slow
@pytest.mark.parametrize("size", [30, 3000])
@pytest.mark.parametrize("picks", ["mag", "data", slice(306, None, 2)])
def test_event_locked_artefact_on_one_channel(epochs, fixed, planted, picks, size):
    name = epochs.pick(picks).ch_names[9]
    values = epochs.get_data(name)[:, 0]
    values[:, 5:8] += size * values.std()
    with pytest.warns(RuntimeWarning, match=f"Leaving out {name}: its average"):
        fit = fit_clar(edited(epochs, name, values), fixed, 2)
    assert_found(fit.stc, fixed, planted)
    assert name in fit.noise_cov["bads"]
    assert_same(fit.stc, apply_clar(epochs.drop_channels(name), fixed, 2))


def test_line_noise_on_several_channels_is_not_counted(epochs, fixed, planted):
    data = epochs.get_data()
    for channel in (20, 100, 320):
        data[:, channel] += 5 * data[:, channel].std() * np.sin(314 * epochs.times)
    with pytest.warns(RuntimeWarning, match="1 field.*50 Hz.*notch"):
        stc = apply_clar(mne.EpochsArray(data, epochs.info), fixed)
    assert_found(stc, fixed, planted)


@pytest.mark.parametrize("options", [{"n_sources": 1}, {"lambda_ratio": 0.9}])
@pytest.mark.parametrize("step", [1, 8])
@doubted
def test_a_source_left_unfitted_is_no_artefact(epochs, fixed, options, step):
    epochs.pick(epochs.copy().pick("grad").ch_names[::step])
    assert fit_clar(epochs, fixed, **options).residual.ch_names == epochs.ch_names


@pytest.mark.parametrize("picks", ["mag", "grad", "eeg"])
@doubted
def test_a_source_outside_the_forward_is_no_artefact(epochs, fixed, picks):
    few = mne.Label(fixed["src"][1]["vertno"][:3], hemi="rh", subject="fsaverage5")
    forward = mne.forward.restrict_forward_to_label(fixed, few)
    assert fit_clar(epochs.pick(picks), forward, 1).residual.ch_names == epochs.ch_names


def test_projectors_active_inactive_and_delayed(mags, fixed, planted):
    mags.add_proj(mne.compute_proj_epochs(mags.copy().subtract_evoked(), n_mag=3))
    inactive = apply_clar(mags, fixed, 2)
    assert_found(inactive, fixed, planted)
    delayed = mne.EpochsArray(mags.get_data(), mags.info, proj="delayed")
    assert_same(apply_clar(delayed, fixed, 2), inactive)
    assert_same(apply_clar(mags.apply_proj(), fixed, 2), inactive)
    assert_found(
        apply_clar(mags.drop_channels(mags.ch_names[::5]), fixed, 2), fixed, planted
    )


@pytest.mark.parametrize(
    "reference",
    [
        {"projection": True},
        {"ref_channels": "average"},
        {"ref_channels": ["Cz"]},
        {"ref_channels": ["T7"]},
        {"ref_channels": ["P9", "P10"]},
    ],
)
def test_eeg_references_agree(epochs, fixed, reference):
    expected = apply_clar(epochs.pick("eeg"), fixed, 2)
    assert_same(apply_clar(epochs.set_eeg_reference(**reference), fixed, 2), expected)


def test_bipolar_and_csd_are_refused(epochs, fixed):
    epochs.pick("eeg")
    with pytest.raises(ValueError, match=r"bipolar channels.*C3-C4"):
        apply_clar(mne.set_bipolar_reference(epochs, "C3", "C4"), fixed, 2)
    with pytest.raises(ValueError, match="CSD"):
        apply_clar(mne.preprocessing.compute_current_source_density(epochs), fixed, 2)


def interpolate(epochs):
    epochs.info["bads"] = ["C3", "Fz", "PO4"]
    return epochs.interpolate_bads()


def remove_a_blink(epochs):
    rng = np.random.default_rng(1)
    front = np.array([ch["loc"][1] for ch in epochs.info["chs"]])
    field = np.exp(60 * (front - front.max()))[:, None]
    data = epochs.get_data() + 1e-4 * field * rng.laplace(size=(40, 1, 45))
    epochs = mne.EpochsArray(data, epochs.info).set_eeg_reference()
    ica = mne.preprocessing.ICA(10, method="infomax", random_state=0)
    ica.fit(epochs, verbose="error")
    return ica.apply(epochs, exclude=[0])


@pytest.mark.slow
@pytest.mark.parametrize("single", [False, True])
@pytest.mark.parametrize(("clean", "rank"), [(interpolate, 60), (remove_a_blink, 62)])
def test_low_rank(epochs, fixed, planted, clean, rank, single, tmp_path):
    epochs = clean(epochs.pick("eeg"))
    if single:
        epochs.save(tmp_path / "a-epo.fif", fmt="single")
        epochs = mne.read_epochs(tmp_path / "a-epo.fif")
    with mne.utils.catch_logging("info") as log:
        assert_found(apply_clar(epochs, fixed, 2), fixed, planted)
    assert f"of rank {rank}," in log.getvalue()


@pytest.mark.parametrize(
    ("rank", "expected"), [(60, 60), ({"mag": 50}, 50), ("info", 102), ("full", 102)]
)
def test_rank_override(mags, fixed, planted, rank, expected):
    with mne.utils.catch_logging("info") as log:
        assert_found(apply_clar(mags, fixed, 2, rank=rank), fixed, planted)
    assert f"of rank {expected}," in log.getvalue()


@pytest.mark.slow
@pytest.mark.parametrize(("n_epochs", "n_times"), [(3, 10), (40, 1), (2, 45)])
def test_fewer_samples_than_sensors(info, fixed, n_epochs, n_times):
    truth = plant(info, fixed, n_epochs=n_epochs, n_times=n_times, noise=0.2)
    assert_found(apply_clar(truth.epochs, fixed, 2), fixed, truth)


def test_single_epoch(info, fixed):
    truth = plant(info, fixed, n_epochs=1, noise=0.1)
    with pytest.warns(RuntimeWarning, match="single epoch"):
        assert_found(apply_clar(truth.epochs, fixed, 2), fixed, truth)


def test_lazy_epochs_with_rejection(mags, fixed, monkeypatch):
    data = mags.get_data()
    data[[0, 7, 8, 9, 10, 11, 39], 4, 3] = 1e-9
    events = np.c_[45 * np.arange(40), np.zeros(40, int), np.ones(40, int)]
    raw = mne.io.RawArray(np.hstack(data), mags.info)
    lazy = mne.Epochs(raw, events, None, 0, 44 / 150, None, reject={"mag": 1e-10})
    monkeypatch.setattr(reading, "CHUNK_BYTES", 4 * data[0].nbytes)
    fit = fit_clar(lazy, fixed, 2)
    assert len(fit.apply(lazy)) == fit.residual.nave == 33
    assert lazy.drop_log == ((),) * 40
    assert not lazy.preload
    assert_same(fit.stc, apply_clar(lazy.load_data(), fixed, 2))


def test_window_decimation_and_baseline(mags, fixed, planted):
    stc = apply_clar(mags, fixed, 2, tmin=0.1, tmax=0.2)
    np.testing.assert_allclose(stc.times, mags.copy().crop(0.1, 0.2).times)
    assert_found(stc, fixed, planted, samples=slice(15, 31))
    stc = apply_clar(
        mags.apply_baseline((None, None)).decimate(3, verbose="error"), fixed, 2
    )
    assert stc.tstep == pytest.approx(0.02)
    assert_found(stc, fixed, planted, samples=slice(None, None, 3))


@doubted
def test_warns_about_offsets(mags, fixed, rng):
    data = mags.get_data() + 5e-12 * rng.standard_normal((102, 1))
    with pytest.warns(RuntimeWarning, match="offsets.*apply_baseline"):
        apply_clar(mne.EpochsArray(data, mags.info), fixed, 2)


def test_names_pooled_conditions(mags, fixed):
    mags.events[10:, 2], mags.event_id = 2, {"left": 1, "right": 2}
    with pytest.warns(RuntimeWarning, match=r"'left' \(10\), 'right' \(30\)"):
        apply_clar(mags, fixed, 2)


@pytest.mark.parametrize("reference", ["average", ["P9", "P10"], ["Cz"]])
def test_a_dead_electrode_is_not_taken_for_the_reference(epochs, fixed, reference):
    epochs.pick("eeg").set_eeg_reference(reference).drop_channels("Cz")
    with pytest.warns(RuntimeWarning, match="flat channels: O1"):
        apply_clar(edited(epochs, "O1", 0.0), fixed, 2)


@pytest.mark.parametrize("projector", [False, True])
def test_a_stored_reference_electrode_is_kept(epochs, fixed, planted, projector):
    data = epochs.pick("eeg").get_data() - epochs.get_data("Cz")
    stored = mne.EpochsArray(data, epochs.info)
    fit = fit_clar(
        stored.set_eeg_reference(projection=True) if projector else stored, fixed, 2
    )
    assert "Cz" in fit.residual.ch_names
    assert_found(fit.stc, fixed, planted)


@doubted
def test_small_offsets_are_named(mags, fixed, rng):
    data = mags.get_data() + 3e-14 * rng.standard_normal((102, 1))
    with pytest.warns(RuntimeWarning, match="offsets.*apply_baseline"):
        apply_clar(mne.EpochsArray(data, mags.info), fixed, 2)


@pytest.mark.parametrize("rank", [4, 6, 9])
def test_a_very_low_rank_keeps_the_amplitude(epochs, fixed, rank):
    truth = plant(epochs.pick("eeg").info, fixed, AUDITORY[:1], 2e-7)
    data = truth.epochs.get_data() - truth.epochs.get_data().mean(axis=1, keepdims=True)
    kept = np.linalg.svd(np.hstack(data), full_matrices=False)[0][:, :rank]
    assert_found(
        apply_clar(mne.EpochsArray(kept @ kept.T @ data, epochs.info), fixed, 1),
        fixed,
        truth,
    )


@pytest.mark.slow
@pytest.mark.parametrize("picks", ["meg", "grad"])
def test_the_gain_goes_through_the_maxwell_filter(epochs, fixed, picks):
    truth = plant(epochs.pick("meg").info, fixed, AUDITORY[1:], 3e-7)
    raw = mne.io.RawArray(np.hstack(truth.epochs.get_data()), epochs.info)
    raw = mne.preprocessing.maxwell_filter(raw, origin=(0, 0, 0.04), verbose="error")
    filtered = mne.EpochsArray(np.split(raw.get_data(), 40, axis=1), raw.info).pick(
        picks
    )
    fit = fit_clar(filtered, fixed)
    assert_found(fit.stc, fixed, truth, rtol=0.02)
    clean = mne.io.RawArray(truth.fields.T @ truth.courses, epochs.info)
    clean = mne.preprocessing.maxwell_filter(
        clean, origin=(0, 0, 0.04), verbose="error"
    ).get_data("grad")
    field = filtered.average().get_data("grad") - fit.residual.get_data("grad")
    assert np.linalg.norm(field - clean) < 0.02 * np.linalg.norm(clean)

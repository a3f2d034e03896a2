"""Mirror pairs, in a head that is level with neither its MRI nor its ears."""

import heads
import mne
import numpy as np
import pytest
from mne.transforms import apply_trans
from planting import AUDITORY, plant, positions_of
from scipy.spatial.distance import cdist

from mne_clar import apply_clar, bootstrap_clar, fit_clar

PAIR = [(-0.052, -0.022, 0.008), (0.052, -0.022, 0.008)]  # MNI
BACK = [(-0.035, -0.080, 0.010), (0.035, -0.080, 0.010)]
TOP = [(0.0, -0.010, 0.060)]


@pytest.fixture(params=["free", "volume"])
def askew(request):
    """A forward whose head frame is turned 10° and shifted 8 mm from the brain's."""
    forward, move = (
        request.getfixturevalue(request.param).copy(),
        mne.transforms.rotation(0, 0.1, 0.15),
    )
    move[0, 3] = 0.008
    forward["source_rr"] = apply_trans(move, forward["source_rr"])
    forward["mri_head_t"]["trans"] = move @ forward["mri_head_t"]["trans"]
    return forward


@pytest.mark.slow
@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("in_mni", [PAIR, PAIR + TOP, PAIR + BACK, TOP])
def test_pairs_and_the_midline(info, askew, in_mni, given):
    from_mni = askew["mri_head_t"]["trans"] @ heads.FROM_MNI
    truth = plant(info, askew, apply_trans(from_mni, in_mni), 5e-8, noise=2.0)
    fit = fit_clar(
        truth.epochs,
        askew,
        len(in_mni) if given else "auto",
        symmetric=True,
        loose=1,
        verbose="error",
    )
    found = np.array([dipole.pos[0] for dipole in fit.dipoles])
    # Where this grid has no close mirror image, a source can take two pairs; it warns.
    assert 0 <= len(found) - len(in_mni) <= 2 * (not given)
    assert cdist(truth.positions, found).min(axis=1).max() < 0.016
    points = apply_trans(np.linalg.inv(from_mni), found)
    assert cdist(points * (-1, 1, 1), points).min(axis=1).max() < 0.02
    doubts = any("symmetry" in text for text in fit.warnings)
    assert doubts == (len(found) > len(in_mni))


@pytest.mark.parametrize(
    ("near", "message"),
    [
        ([AUDITORY[0], (0.03, -0.05, 0.08)], "reject the symmetry"),
        (AUDITORY[:1], "one side only"),
    ],
)
def test_asymmetric_data_are_named(info, fixed, free, near, message):
    fit = fit_clar(
        plant(info, fixed, near, 5e-8).epochs, free, 2, symmetric=True, verbose="error"
    )
    assert any(message in text for text in fit.warnings)
    assert np.ptp(positions_of(fit.stc, free)[:, 1:], axis=0).max() < 0.015


def test_one_hemisphere_is_refused(mags, fixed):
    right = mne.Label(fixed["src"][1]["vertno"], hemi="rh", subject="odd")
    with pytest.raises(ValueError, match="both hemispheres"):
        apply_clar(
            mags, mne.forward.restrict_forward_to_label(fixed, right), 2, symmetric=True
        )


def planted_in_mni(info, forward, in_mni, amplitudes=5e-8, **options):
    from_mni = forward["mri_head_t"]["trans"] @ heads.FROM_MNI
    return plant(info, forward, apply_trans(from_mni, in_mni), amplitudes, **options)


@pytest.mark.slow
@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize(
    ("in_mni", "partners"),
    [
        (PAIR, [1, 0]),
        (PAIR + BACK[:1], [1, 0, None]),
        (PAIR + BACK, [1, 0, 3, 2]),
        ([PAIR[0], BACK[1]], [None, None]),
    ],
)
def test_the_data_choose_the_pairs(info, askew, in_mni, partners, given):
    truth = planted_in_mni(info, askew, in_mni)
    count = len(in_mni) if given else "auto"
    fit = fit_clar(truth.epochs, askew, count, picks="mag", loose=1)
    apart = cdist(truth.positions, [dipole.pos[0] for dipole in fit.dipoles])
    # Good data put a partner where it is, though the grid has no exact mirror image.
    assert apart.shape[1] == len(in_mni)
    assert apart.min(axis=1).max() == 0
    rows = apart.argmin(axis=1)
    expected = [np.nan if other is None else rows[other] + 1 for other in partners]
    np.testing.assert_array_equal(fit.to_data_frame()["partner"][rows], expected)
    assert ("pair with" in repr(fit)) == any(partners)


def test_pairs_can_be_forbidden(info, free):
    fit = fit_clar(planted_in_mni(info, free, PAIR).epochs, free, 2, symmetric=False)
    assert fit.to_data_frame()["partner"].isna().all()


@pytest.mark.slow
def test_a_weak_synchronous_pair_is_found_better_as_one(info, free, fixed):
    eeg, errors = mne.pick_info(info, mne.pick_types(info, eeg=True)), []
    for seed in range(12):
        truth = planted_in_mni(eeg, fixed, PAIR, 0.0, seed=seed)
        wave = 3e-9 * np.sin(np.arange(45) / 4)
        data = truth.epochs.get_data() + np.outer(truth.fields.sum(axis=0), wave)
        for symmetric in ("auto", False):
            stc = apply_clar(
                mne.EpochsArray(data, eeg),
                free,
                2,
                symmetric=symmetric,
                verbose="error",
            )
            errors.append(cdist(truth.positions, positions_of(stc, free)).min(1).mean())
    assert np.mean(errors[::2]) < 0.85 * np.mean(errors[1::2])


def test_an_empty_mirror_image_does_not_beat_a_weak_source(mags, fixed):
    truth = planted_in_mni(mags.info, fixed, [PAIR[0], BACK[1]], (5e-8, 5e-9))
    stc = apply_clar(truth.epochs, fixed, 2, verbose="error")
    assert cdist(truth.positions, positions_of(stc, fixed)).min(axis=1).max() < 0.015


def test_conditions_contrasts_and_the_bootstrap_have_pairs(mags, fixed):
    sizes = np.tile([(6e-8, 5e-8), (2e-8, -2e-8)], (20, 1))
    epochs = planted_in_mni(mags.info, fixed, PAIR, sizes).epochs
    epochs.events[1::2, 2], epochs.event_id = 2, {"a": 1, "b": 2}
    for fit in (
        fit_clar(epochs, fixed, conditions=["a", "b"]),
        fit_clar(epochs, fixed, contrast=("a", "b")),
        bootstrap_clar(epochs, fixed, "auto", 3, contrast=("a", "b")).fit,
    ):
        assert fit.to_data_frame()["partner"].tolist() == [2, 1]


def test_one_hemisphere_has_no_pairs_by_default(mags, fixed):
    right = mne.Label(fixed["src"][1]["vertno"], hemi="rh", subject="odd")
    truth = planted_in_mni(mags.info, fixed, [PAIR[1], BACK[1]])
    fit = fit_clar(truth.epochs, mne.forward.restrict_forward_to_label(fixed, right))
    assert fit.to_data_frame()["partner"].isna().tolist() == [True, True]

"""Mirror pairs, in a head that is level with neither its MRI nor its ears."""

import heads
import mne
import numpy as np
import pytest
from mne.transforms import apply_trans
from planting import AUDITORY, plant, positions_of
from scipy.spatial.distance import cdist

from mne_clar import apply_clar, fit_clar
from mne_clar.selection.pairs import PairScanner
from mne_clar.selection.problem import Mirror, Sources
from mne_clar.selection.scan import Scanner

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
    assert len(found) == len(in_mni)
    assert cdist(truth.positions, found).min(axis=1).max() < 0.016
    points = apply_trans(np.linalg.inv(from_mni), found)
    assert cdist(points * (-1, 1, 1), points).min(axis=1).max() < 0.02
    assert not any("symmetry" in text for text in fit.warnings)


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


@pytest.mark.parametrize("n_orient", [1, 3])
def test_a_pairs_score_is_what_least_squares_explains(n_orient, rng):
    gain, data = (
        np.asfortranarray(rng.standard_normal((15, 9 * n_orient))),
        rng.standard_normal((15, 6)),
    )
    weights, other = rng.uniform(1, 2, 15), Sources(np.array([8]), np.eye(n_orient)[:1])
    scanner = Scanner.build(gain, np.ones(9), weights, data, 1e-12)
    scores, pair = PairScanner(
        scanner, Mirror(np.arange(8).reshape(4, 2), np.array([8]))
    ).scan(other)
    left = [
        np.linalg.lstsq(weights[:, None] * s.topographies(gain), data, rcond=None)[
            1
        ].sum()
        for s in (other, other + pair)
    ]
    assert scores.max() == pytest.approx(left[0] - left[1])

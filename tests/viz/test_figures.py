import os
import pickle
import sys

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from planting import AUDITORY, plant

from mne_clar import apply_clar, datasets, fit_clar

pytestmark = pytest.mark.slow

needs_display = pytest.mark.skipif(
    sys.platform == "linux" and not os.environ.get("DISPLAY"),
    reason="needs a display: run make test, which starts Xvfb",
)


def activity_pixels(stc, subjects_dir, **options):
    """Count the red, yellow and blue pixels on each half of a real window."""
    brain = stc.plot(
        subjects_dir=subjects_dir, colorbar=False, time_viewer=False, **options
    )
    red, _, blue = np.moveaxis(brain.screenshot().astype(int), -1, 0)
    brain.close()
    return [int(half.sum()) for half in np.array_split(abs(red - blue) > 60, 2, axis=1)]


@needs_display
@pytest.mark.parametrize("loose", [0, 0.2])
def test_a_weak_source_shows_beside_a_strong_one(
    info, fixed, free, subjects_dir, loose
):
    truth = plant(info, fixed, amplitudes=(200e-9, 20e-9))
    stc = apply_clar(truth.epochs, free, 2, loose=loose)
    assert min(activity_pixels(stc, subjects_dir)) > 100


@needs_display
@pytest.mark.parametrize(
    "near", [AUDITORY[1], (0.003, -0.03, 0.1), (0.02, -0.02, 0.035)]
)
def test_one_source_in_the_right_hemisphere(info, fixed, subjects_dir, near):
    stc = apply_clar(plant(info, fixed, [near], 2e-7).epochs, fixed, 1)
    left, right = activity_pixels(stc, subjects_dir)
    assert left == 0
    assert right > 50


@needs_display
def test_the_users_arguments_win(fit, subjects_dir):
    clim = {"kind": "value", "lims": [1, 2, 3]}
    assert activity_pixels(fit.stc, subjects_dir, clim=clim) == [0, 0]
    brain = fit.stc.plot(
        None, "white", "rh", subjects_dir=subjects_dir, initial_time=0.2
    )
    assert list(brain.geo) == ["rh"]
    assert brain.data["initial_time"] == 0.2
    brain.close()


@needs_display
@pytest.mark.parametrize("pick_ori", [None, "vector"])
def test_mixed_estimate(mags, mixed, subjects_dir, pick_ori):
    truth = plant(
        mags.info, mixed, [AUDITORY[0], (0.03, -0.05, 0.0)], 150e-9, noise=0.3
    )
    stc = apply_clar(truth.epochs, mixed, 2, pick_ori=pick_ori)
    assert sum(activity_pixels(stc, subjects_dir)) > 100


@pytest.mark.parametrize("pick_ori", [None, "vector"])
def test_volume_estimate(mags, volume, subjects_dir, pick_ori):
    stc = apply_clar(mags, volume, 2, pick_ori=pick_ori)
    figure = stc.plot(subjects_dir=subjects_dir, show=False)
    sizes = stc.magnitude().data if pick_ori else stc.data
    curves = [line.get_ydata() for ax in figure.axes for line in ax.lines]
    assert any(np.array_equal(curve, size) for curve in curves for size in sizes)
    assert sum(len(ax.images) for ax in figure.axes) >= 3


def test_empty_results_say_so(mags, fixed):
    fit = fit_clar(mags, fixed, lambda_ratio=1)
    assert "No source" in fit.stc.plot().texts[0].get_text()
    assert "No source" in fit.plot().get_suptitle()
    assert len(fit.to_data_frame()) == 0


def test_summary_and_search_figures(fit):
    axes = fit.plot().axes
    courses = next(ax for ax in axes if ax.get_ylabel() == "Amplitude (nAm)")
    assert_allclose(
        [line.get_ydata() for line in courses.lines[1:]], 1e9 * fit.stc.data
    )
    assert sum(bool(ax.images) for ax in axes) == 6  # two sources, three types
    assert fit.plot_search().axes[0].lines[1].get_xdata() == [fit.lambda_ratio]


def test_names_stay_text_in_a_report(mags, fixed, tmp_path):
    mags.event_id, forward = {"<b>x": 1}, fixed.copy()
    for space in forward["src"]:
        space["subject_his_id"] = "<b>x"
    fit, report = fit_clar(mags, forward, 2), mne.Report()
    fit.add_to_report(report, '<b>x "y"')
    report.save(tmp_path / "a.html", open_browser=False)
    for page in ((tmp_path / "a.html").read_text(), fit._repr_html_()):
        assert "<b>x" not in page
        assert page.count(">&lt;b&gt;x</td>") == 2
        assert "&amp;lt;b" not in page


@needs_display
def test_a_hemisphere_without_sources_and_the_colour_bar(info, fixed, subjects_dir):
    stc = apply_clar(plant(info, fixed, AUDITORY[1:], 2e-7).epochs, fixed, 1)
    assert activity_pixels(stc, subjects_dir, hemi="lh") == [0, 0]
    brain = stc.plot(subjects_dir=subjects_dir, time_viewer=False)
    red, _, blue = np.moveaxis(brain.screenshot().astype(int), -1, 0)
    brain.close()
    assert (abs(red - blue) > 60)[:, : red.shape[1] // 2].sum() > 500


@pytest.mark.filterwarnings("ignore::FutureWarning")  # MNE is giving this backend up
def test_matplotlib_backend(fit, subjects_dir):
    figure = fit.stc.plot(
        subjects_dir=subjects_dir, backend="matplotlib", spacing="ico3"
    )
    assert figure.axes[0].collections


def test_the_mean_of_a_volume_estimate(mags, volume, subjects_dir):
    stc = pickle.loads(pickle.dumps(apply_clar(mags, volume, 2))).mean()
    assert (
        sum(
            len(ax.images)
            for ax in stc.plot(subjects_dir=subjects_dir, show=False).axes
        )
        >= 3
    )


def test_the_figure_has_frame_radii_average_and_residual(mags, fixed):
    fit = fit_clar(mags, fixed, 2)
    axes = fit.plot().axes
    assert "head frame" in axes[1].get_title()
    assert_allclose([circle.radius for circle in axes[0].patches], fit.radius)
    for ax, evoked in zip(axes[-2:], (mags.average(), fit.residual), strict=True):
        assert_allclose(
            [line.get_ydata() for line in ax.lines], 1e15 * evoked.data, atol=1e-3
        )


def test_a_dipoles_plot_opens_at_its_peak(fit, fixed, subjects_dir):
    for dipole in fit.dipoles:
        figure = dipole.plot_locations(
            fixed["mri_head_t"], "odd", subjects_dir, show=False
        )
        assert (
            f"Dipole #{np.abs(dipole.amplitude).argmax() + 1} " in figure.get_suptitle()
        )


@needs_display
def test_in_a_report_and_in_three_dimensions(fit, mags, volume, subjects_dir):
    report = mne.Report(subjects_dir=subjects_dir)
    report.add_stc(fit.stc, "Sources", subject="odd", n_time_points=2)
    assert report.html[0].count("<img") == 2
    brain = apply_clar(mags, volume, 2).plot_3d(
        subjects_dir=subjects_dir, time_viewer=False
    )
    red, _, blue = np.moveaxis(brain.screenshot().astype(int), -1, 0)
    brain.close()
    assert (abs(red - blue) > 60).sum() > 100


def test_the_two_lines_find_the_anatomy(mags, fixed, subjects_dir, monkeypatch):
    monkeypatch.delenv("SUBJECTS_DIR", raising=False)
    template = datasets.template_forward(mags.info, "ico2")
    own = apply_clar(mags, fixed, 2, subjects_dir=subjects_dir)
    on_template = apply_clar(mags, template, 2, verbose="error")
    for stc in (own, on_template):
        stc.plot().close()

"""Our estimates beside plain ones of MNE's with the same data."""

import gc
import operator
import pickle
import weakref
from functools import partial

import mne
import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from planting import AUDITORY, doubted, plant

from mne_clar import apply_clar

pytestmark = pytest.mark.slow

KINDS = [
    (space, ori) for space in ("free", "volume", "mixed") for ori in (None, "vector")
]
OPERATORS = ["add", "sub", "mul", "truediv", "iadd", "isub", "imul", "itruediv"]
#: Arguments of each public method, from the forward and an estimate.
METHODS = {
    **dict.fromkeys(
        [
            "copy",
            "mean",
            "sum",
            "sqrt",
            "magnitude",
            "surface",
            "volume",
            "get_peak",
            "to_data_frame",
            "apply_hilbert",
        ],
        lambda *_: (),
    ),
    "apply_baseline": lambda *_: ((None, 0.05),),
    "apply_function": lambda *_: (np.cumsum,),
    "bin": lambda *_: (0.05,),
    "center_of_mass": lambda *_: (None, 0),
    "crop": lambda *_: (0.05, 0.1),
    "decimate": lambda *_: (2,),
    "estimate_snr": lambda fwd, _: (fwd["info"], fwd, None),
    "expand": lambda fwd, _: ([space["vertno"] for space in fwd["src"]],),
    "extract_label_time_course": lambda fwd, stc: (label(stc), fwd["src"]),
    "filter": lambda *_: (None, 40),
    "in_label": lambda _, stc: (label(stc),),
    "project": lambda fwd, _: ("pca",),
    "resample": lambda *_: (100,),
    "savgol_filter": lambda *_: (20,),
    "shift_time": lambda *_: (0.1,),
    "time_as_index": lambda *_: (0.1,),
    "to_original_src": lambda fwd, _: (fwd["src"], "odd"),
    "transform": lambda *_: (np.square,),
    "transform_data": lambda *_: (np.square,),
}
TESTED_APART = {
    "plot",
    "plot_3d",
    "save",
    "save_as_surface",
    "as_volume",
    "save_as_volume",
}
FUNCTIONS = {
    "apply_forward": lambda stc, fwd, info: mne.apply_forward(fwd, stc, info),
    "mne.extract_label_time_course": lambda stc, fwd, _: mne.extract_label_time_course(
        stc, label(stc), fwd["src"]
    ),
    "compute_source_morph": lambda stc, *_: mne.compute_source_morph(
        stc, None, "fsaverage5", spacing=None, sparse=True
    ).apply(stc),
    "stc_to_label": lambda stc, fwd, _: [
        each.vertices for each in mne.stc_to_label(stc, fwd["src"], False)
    ],
}


def label(stc):
    return mne.Label(stc.vertices[0], hemi="lh", subject="odd")


def plain(stc):
    return getattr(mne, type(stc).__name__)(
        stc.data.copy(),
        [v.copy() for v in stc.vertices],
        stc.tmin,
        stc.tstep,
        stc.subject,
    )


@pytest.fixture(scope="module", params=KINDS, ids=str)
def case(request, planted):
    space, pick_ori = request.param
    forward = request.getfixturevalue(space)
    return apply_clar(
        planted.epochs, forward, 2, picks="mag", pick_ori=pick_ori, verbose="error"
    ), forward


def outcome(call):
    """Reduce a result to what can be compared; where MNE refuses, to its message."""
    try:
        with mne.use_log_level("error"):
            result = call()
    except Exception as error:
        return repr(error)
    parts = result if isinstance(result, tuple | list) else [result]
    return [
        [type(p).__name__, p.data, p.times, list(getattr(p, "vertices", []))]
        if hasattr(p, "times")
        else np.asarray(p)
        for p in parts
    ]


def test_every_method_is_listed(case):
    cls = type(case[0])
    public = {
        name for name in dir(cls) if name[0] != "_" and callable(getattr(cls, name))
    }
    assert public <= set(METHODS) | TESTED_APART


@pytest.mark.parametrize("name", [*METHODS, *FUNCTIONS])
def test_methods_and_functions(case, name, info, subjects_dir, monkeypatch):
    stc, forward = case
    monkeypatch.setenv("SUBJECTS_DIR", str(subjects_dir))

    def call(each):
        if name in FUNCTIONS:
            return FUNCTIONS[name](each, forward, info)
        return getattr(each, name)(*METHODS[name](forward, each))

    np.testing.assert_equal(
        outcome(lambda: call(stc.copy())), outcome(lambda: call(plain(stc)))
    )


@pytest.mark.parametrize("name", OPERATORS)
def test_arithmetic_in_both_orders(case, name):
    ours, combine = case[0] + 1e-9, getattr(operator, name)
    theirs = plain(ours) * 3
    for first, second in ((ours, theirs), (theirs, ours)):
        expected = combine(first.data.copy(), second.data)
        assert_array_equal(combine(first.copy(), second).data, expected)


def test_a_copy_is_bound_to_its_own_data_and_pickles_small(case):
    stc = case[0]
    assert len(content := pickle.dumps(stc)) < 2e5
    for twin in (stc.copy(), pickle.loads(content)):
        twin *= 2
        assert_allclose(twin.mean().data, 2 * stc.mean().data)


@doubted
@pytest.mark.parametrize("pick_ori", [None, "vector"])
@pytest.mark.parametrize("count", [1, 2])
def test_as_volume_lights_the_sources_voxels(mags, volume, count, pick_ori, tmp_path):
    truth = plant(mags.info, volume, AUDITORY[:count], 6e-8)
    stc = apply_clar(truth.epochs, volume, count, pick_ori=pick_ori)
    image = stc.as_volume(volume["src"])
    lit = np.flatnonzero(image.get_fdata().any(axis=3).T)
    assert_array_equal(lit, stc.vertices[0])
    stc.save_as_volume(tmp_path / "a.nii", volume["src"])
    assert_allclose(
        nib.load(tmp_path / "a.nii").get_fdata(), image.get_fdata(), rtol=1e-6
    )


@doubted
def test_the_deep_part_of_a_mixed_estimate_is_one_voxel(mags, mixed):
    place = mixed["source_rr"][-40]
    stc = apply_clar(plant(mags.info, mixed, [place], 3e-7).epochs, mixed, 1).volume()
    lit = np.flatnonzero(stc.as_volume(mixed["src"]).get_fdata().any(axis=3).T)
    assert_array_equal(lit, [mixed["src"][-1]["vertno"][-40]])


def test_save_as_surface(fit, fixed, tmp_path):
    results = [
        outcome(partial(stc.save_as_surface, tmp_path / name, fixed["src"]))
        for name, stc in (("ours", fit.stc), ("theirs", plain(fit.stc)))
    ]
    np.testing.assert_equal(*results)


def test_an_estimate_is_freed_at_once_and_its_methods_outlive_it(fit):
    gc.disable()
    try:
        total = (fit.stc + fit.stc).crop(0.1, 0.2)
        alive, data, mean = weakref.ref(total), weakref.ref(total.data), total.mean
        del total
        assert alive() is None
        expected = 2 * fit.stc.copy().crop(0.1, 0.2).data.mean(axis=1)
        np.testing.assert_allclose(mean().data[:, 0], expected)
        del mean
        assert data() is None
    finally:
        gc.enable()

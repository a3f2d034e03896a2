"""A template head with MEG and EEG, shared by the tests that need no real data."""

import heads
import matplotlib
import mne
import numpy as np
import pytest
from hypothesis import settings
from planting import plant

import mne_clar
from mne_clar import datasets
from recordings import eeg, folder

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _quiet_and_tidy():
    import matplotlib.pyplot as plt

    with mne.use_log_level("warning"):
        yield
    plt.close("all")


@pytest.fixture(scope="session")
def real_data():
    if folder.data_folder() is None:
        pytest.skip(f"needs the real recordings: set {folder.VARIABLE}")


@pytest.fixture(scope="session")
def subjects_dir(tmp_path_factory):
    return heads.write_subjects(tmp_path_factory.mktemp("subjects"))


@pytest.fixture(scope="session")
def info():
    """306 MEG sensors and 64 electrodes."""
    meg = datasets.vectorview_info()
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    both = mne.create_info(
        meg.ch_names + names, meg["sfreq"], meg.get_channel_types() + ["eeg"] * 64
    )
    both.set_montage(eeg.standard_montage())
    for channel, model in zip(both["chs"], meg["chs"], strict=False):
        channel.update(loc=model["loc"], coil_type=model["coil_type"])
    for channel in both["chs"][306:]:
        channel["loc"][:3] = heads.on_subject(channel["loc"][:3])
    tilt = mne.transforms.rotation(0.04, -0.03, 0.05)
    both["dev_head_t"] = mne.Transform("meg", "head", meg["dev_head_t"]["trans"] @ tilt)
    return both


@pytest.fixture(scope="session")
def make_forward(subjects_dir):
    """Compute forwards in the subject's head, on the cortex or (in mm) a volume."""
    with mne.use_log_level("error"):
        bem = heads.bem_solution(subjects_dir)

    def make(info, spacing):
        where = {"subjects_dir": subjects_dir}
        with mne.use_log_level("error"):
            if isinstance(spacing, str):
                src = mne.setup_source_space(
                    heads.SUBJECT, spacing, add_dist=False, **where
                )
            else:
                src = mne.setup_volume_source_space(
                    heads.SUBJECT, spacing, bem=bem, **where
                )
            return mne.make_forward_solution(
                info, heads.head_to_mri(), src, bem, mindist=5
            )

    return make


@pytest.fixture(scope="session")
def free(info, make_forward):
    return make_forward(info, "ico3")


@pytest.fixture(scope="session")
def coarse(info, make_forward):
    """EEG on few locations, for tests that fit a hundred times."""
    return make_forward(mne.pick_info(info, mne.pick_types(info, eeg=True)), "ico2")


@pytest.fixture(scope="session")
def fine(info, make_forward):
    return make_forward(info, "ico4")


@pytest.fixture(scope="session")
def fixed(free):
    return mne.convert_forward_solution(free, force_fixed=True, verbose="error")


@pytest.fixture(scope="session")
def volume(info, make_forward):
    return make_forward(info, 15.0)


@pytest.fixture(scope="session")
def mixed(info, free, volume):
    sphere = mne.make_sphere_model((0, 0.01, 0.04), None, verbose="error")
    src = free["src"] + volume["src"]
    return mne.make_forward_solution(
        info, free["mri_head_t"], src, sphere, eeg=False, verbose="error"
    )


@pytest.fixture(scope="session")
def planted(info, fixed):
    return plant(info, fixed)


@pytest.fixture
def epochs(planted):
    """Two auditory sources, on all sensors."""
    return planted.epochs.copy()


@pytest.fixture
def mags(planted):
    return planted.epochs.copy().pick("mag")


@pytest.fixture(scope="session")
def fit(planted, fixed):
    return mne_clar.fit_clar(planted.epochs, fixed, 2, verbose="warning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)

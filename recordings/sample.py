"""MNE's sample subject: its responses, its noise, and a forward for them."""

import os
from functools import cache

import mne
import numpy as np

from mne_clar._utils.types import Array
from mne_clar.datasets import template_subjects_dir
from mne_clar.head.template.subject import SUBJECT

from .folder import data_file

XFIT_DIPOLE = np.array([0.0516, 0.0157, 0.0703])  # left auditory, head frame
SAMPLE_BADS = ["MEG 2443", "EEG 053"]


def mri_to_mni() -> Array:
    """Read the sample subject's affine to MNI space, in m."""
    return np.loadtxt(data_file("sample/mri_to_mni.txt"))


def in_mni(positions: Array, forward: mne.Forward) -> Array:
    """Take positions from the sample subject's head frame to MNI space, in m."""
    to_mni = mri_to_mni() @ np.linalg.inv(forward["mri_head_t"]["trans"])
    return mne.transforms.apply_trans(to_mni, positions)


@cache
def sample_cov() -> mne.Covariance:
    """Read the sample subject's noise covariance."""
    return mne.read_cov(data_file("sample/sample_audvis-cov.fif"), verbose="error")


def sample_evoked(condition: str) -> mne.Evoked:
    """Read one real response, baseline-corrected, with MEG and EEG only."""
    path = data_file("sample/sample-ave.fif.gz")
    evoked = mne.read_evokeds(path, condition, baseline=(None, 0), verbose="error")
    evoked.info["bads"] = list(SAMPLE_BADS)
    return evoked.pick(["meg", "eeg"])


@cache
def sample_forward(spacing: str = "oct6") -> mne.Forward:
    """Put the template's cortex in the sample subject's head; cached on disk."""
    subjects_dir = template_subjects_dir()
    path = subjects_dir / f"sample-cortex-{spacing}-fwd.fif"
    with mne.use_log_level("error"):
        if not path.exists():
            src = mne.setup_source_space(
                SUBJECT, spacing, subjects_dir=subjects_dir, add_dist=False
            )
            to_mri = np.linalg.inv(mri_to_mni())
            for space in src:
                space["subject_his_id"] = "sample"  # its frame is no longer MNI space
                space["rr"] = mne.transforms.apply_trans(to_mri, space["rr"])
                normals = space["nn"] @ mri_to_mni()[:3, :3]
                space["nn"] = normals / np.linalg.norm(normals, axis=1, keepdims=True)
            surfaces = data_file("sample/sample-1280-1280-1280-bem.fif")
            forward = mne.make_forward_solution(
                sample_evoked("Left Auditory").info,
                data_file("sample/sample_audvis_trunc-trans.fif"),
                src,
                mne.make_bem_solution(mne.read_bem_surfaces(surfaces)),
                mindist=5,
            )
            draft = path.with_name(f"{os.getpid()}-{path.name}")
            forward.save(draft)
            draft.replace(path)
        return mne.read_forward_solution(path)


def noise_mixing(names: list[str]) -> Array:
    """Return a matrix that gives white noise the real covariance of these channels."""
    cov = sample_cov()
    rows = [cov.ch_names.index(name) for name in names]
    block = cov.data[np.ix_(rows, rows)]
    scale = np.sqrt(block.diagonal())
    values, basis = np.linalg.eigh(block / np.outer(scale, scale))
    return scale[:, None] * basis * np.sqrt(np.maximum(values, 0))


def response_epochs(condition: str, picks: str, seed: int = 0) -> mne.EpochsArray:
    """Make 50 trials whose average is a real response and whose scatter is drawn."""
    evoked = sample_evoked(condition).pick(picks, exclude="bads")
    evoked.filter(None, 40, verbose="error").crop(0.05, 0.15)
    white = np.random.default_rng(seed).standard_normal((50, *evoked.data.shape))
    noise = noise_mixing(evoked.ch_names) @ (white - white.mean(axis=0))
    return mne.EpochsArray(
        evoked.data + noise, evoked.info, tmin=evoked.times[0], verbose="error"
    )

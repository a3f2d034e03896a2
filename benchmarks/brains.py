"""EEG as brains make it: from the sample subject, and fitted on the template.

Places are in MNI space, in m.
"""

from dataclasses import dataclass, replace
from functools import cache

import mne
import numpy as np
from mne.transforms import apply_trans
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist
from scipy.special import expit

from mne_clar._utils.types import Array
from mne_clar.datasets import recording as faults
from mne_clar.datasets import template_forward, template_subjects_dir
from recordings.sample import in_mni, noise_mixing, sample_evoked

from .scenarios import MIN_DISTANCE, Case, search_forward, true_gain

SFREQ = 200.0
TIMES = np.arange(-40, 81) / SFREQ
LATERAL = 0.025  # m from the midline, so that a pair is two sources
ASYMMETRY, SCATTER = 0.005, 0.006  # m per axis: between twins; between people
ORBITS = np.array([(-0.032, 0.058, -0.037), (0.032, 0.058, -0.037)])


@dataclass(frozen=True)
class Brain:
    """One kind of response. Amplitudes are in nAm."""

    pairs: int = 0
    singles: int = 0
    n_epochs: int = 80
    amplitudes: tuple[float, float] = (30, 60)
    extent: float = 0.0  # m, of the first source, which is then three times as strong
    n_faint: int = 0  # further sources of 5 nAm, which are not to be found
    eyes: float = 0.0  # V, at the worst electrode


BRAINS = {
    "two unrelated": Brain(singles=2),
    "bilateral": Brain(pairs=1),
    "bilateral, and one more": Brain(pairs=1, singles=1),
    "two pairs": Brain(pairs=2, n_epochs=150),
    "one extended": Brain(singles=2, extent=0.02),
    "bilateral, among 40 faint": Brain(pairs=1, n_faint=40, n_epochs=200),
    "with the eyes": Brain(singles=2, eyes=15e-6),
}
STUDY = Brain(pairs=1, singles=1, n_epochs=30, amplitudes=(12, 30))


@cache
def _cortex() -> tuple[KDTree, Array, Array]:
    """Return the vertices, normals and gain, shape (n_vertices, 3, n_sensors)."""
    free = mne.convert_forward_solution(search_forward(("eeg",), False, "all"))
    gain = free["sol"]["data"] - free["sol"]["data"].mean(axis=0)
    return (
        KDTree(in_mni(free["source_rr"], free)),
        search_forward(("eeg",), True, "all")["source_nn"],
        gain.T.reshape(free["nsource"], 3, -1),
    )


@cache
def _electrodes() -> Array:
    positions = [channel["loc"][:3] for channel in _cap(False)["chs"]]
    return in_mni(np.array(positions), search_forward(("eeg",), False))


@cache
def _cap(registered: bool = True) -> mne.Info:
    """Give the cap, perhaps as the person's MRI puts it on the template."""
    info = (
        sample_evoked("Left Auditory").pick("eeg", exclude="bads").resample(SFREQ).info
    )
    if registered:
        marks = mne.coreg.get_mni_fiducials("fsaverage5", template_subjects_dir())
        lpa, nasion, rpa = (mark["r"] for mark in marks)
        positions = dict(zip(info.ch_names, _electrodes(), strict=True))
        info.set_montage(
            mne.channels.make_dig_montage(
                positions, nasion, lpa, rpa, coord_frame="mri"
            )
        )
    return info


@cache
def template() -> mne.Forward:
    """Return the forward that is fitted."""
    return template_forward(_cap())


def _draw_sites(brain: Brain, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the places, and for each the number of its time course."""
    vertices, visible = _cortex()[0].data, true_gain(("eeg",))[2]
    lateral = visible[np.abs(vertices[visible, 0]) > LATERAL]
    count = brain.pairs + brain.singles
    while True:
        firsts = vertices[rng.choice(lateral, count)]
        twins = firsts[: brain.pairs] * (-1, 1, 1)
        sites = np.r_[firsts, rng.normal(twins, ASYMMETRY)]
        if (pdist(sites) > MIN_DISTANCE).all():
            return sites, np.r_[:count, : brain.pairs]


def _source(site: Array, extent: float = 0.0) -> tuple[Array, Array]:
    """Return the centre of the cortex that is active at ``site``, and its field."""
    tree, normals, gain = _cortex()
    nearest = tree.query(site)[1]
    active = tree.query_ball_point(tree.data[nearest], extent + 1e-9)
    return tree.data[active].mean(axis=0), normals[nearest] @ gain[active].mean(axis=0)


def _eye_movements(brain: Brain, rng: np.random.Generator) -> Array:
    """Turn both eyes sideways or upwards, about 220 ms after each event."""
    axis = rng.choice([0, 2])
    offsets = _electrodes()[:, None, axis] - ORBITS[:, axis]
    field = np.sum(offsets / cdist(_electrodes(), ORBITS) ** 3, axis=1)
    field -= field.mean()
    onsets = rng.normal(0.22, 0.03, (brain.n_epochs, 1, 1))
    sizes = brain.eyes * rng.uniform(0.3, 1.7, onsets.shape) / np.abs(field).max()
    return field[:, None] * sizes * expit(100 * (TIMES - onsets))


def _record(
    brain: Brain, sites: Array, latencies: Array, rng: np.random.Generator
) -> Case:
    sources = [_source(site, brain.extent * (i == 0)) for i, site in enumerate(sites)]
    centres, fields = map(np.array, zip(*sources, strict=True))
    peaks = 1e-9 * rng.uniform(*brain.amplitudes, len(sites))
    peaks[0] *= 3 if brain.extent else 1
    courses = faults.varying_responses(
        TIMES,
        np.tile(peaks, (brain.n_epochs, 1)),
        rng.normal(latencies, 0.003),
        0.02,
        faults.VARIATION,
        faults.JITTER,
        rng,
    )
    info, vertices = _cap(), _cortex()[0].data
    noise = faults.pink_noise((brain.n_epochs, info["nchan"], len(TIMES)), SFREQ, rng)
    data = fields.T @ courses + noise_mixing(info.ch_names) @ noise
    data += _eye_movements(brain, rng)
    for site in rng.choice(vertices, brain.n_faint):
        data += _source(site)[1][:, None] * faults.varying_responses(
            TIMES, np.array([5e-9]), rng.uniform(0.08, 0.3), 0.03, 0, 0, rng
        )
    epochs = mne.EpochsArray(data, info, tmin=TIMES[0], baseline=(None, 0))
    forward = template()
    positions = apply_trans(forward["mri_head_t"], centres)
    return Case(epochs, forward, None, positions, courses.mean(axis=0), 0.2)


def simulate_brain(brain: Brain, seed: int) -> Case:
    """Draw one person's trials; the true locations are in the template's head frame."""
    rng = np.random.default_rng(seed)
    sites, courses = _draw_sites(brain, rng)
    return _record(brain, sites, rng.uniform(0.07, 0.18, len(sites))[courses], rng)


def simulate_study(
    seed: int, n_people: int = 12, **changes: object
) -> tuple[list[mne.EpochsArray], Array]:
    """Draw people who differ in folds, latencies and bad channels; and their places."""
    rng, brain = np.random.default_rng(seed), replace(STUDY, **changes)
    sites, courses = _draw_sites(brain, rng)
    latencies, cases = rng.uniform(0.07, 0.18, len(sites)), []
    for _ in range(n_people):
        own = rng.normal(sites, SCATTER), rng.normal(latencies, 0.01)[courses]
        cases.append(_record(brain, *own, rng))
        info = cases[-1].epochs.info
        info["bads"] = rng.choice(info.ch_names, 2, replace=False).tolist()
    centres = np.mean([case.positions for case in cases], axis=0)
    return [case.epochs for case in cases], centres

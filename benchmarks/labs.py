"""Recordings as labs have them: simulated in another head than the one fitted."""

from dataclasses import dataclass
from functools import cache

import mne
import numpy as np
from scipy.spatial import KDTree

from mne_clar._utils.types import Array
from mne_clar.datasets import recording as faults
from recordings.folder import data_file, remembered
from recordings.sample import noise_mixing, sample_evoked

from .scenarios import Case, draw_apart, projector, search_forward, true_gain

N_HEADS, N_SITES, PATCH_POINTS, PATCH_RADIUS = 4, 150, 10, 0.008
MEG, EEG = ("mag", "grad"), ("eeg",)


@dataclass(frozen=True)
class Lab:
    """One kind of recording. Amplitudes are in nAm, times in s, and lengths in m."""

    sensors: tuple[str, ...] = MEG
    n_epochs: int = 60
    n_sources: int = 2
    amplitudes: tuple[float, float] = (15, 40)
    variation: float = 0.4
    jitter: float = 0.008
    own_rhythm: float = 0.0
    skull: float = 0.006  # S/m; the fitted head has 0.006
    electrode_error: float = 0.0
    tilt: float = 15.0  # degrees from the cortex's normal
    patches: bool = False
    bad_share: float = 0.0
    sfreq: float = 200.0
    band: tuple[float, float] | None = None  # Hz, of a filter on the epochs
    line_noise: float = 0.0  # at 50 Hz, relative to the other noise


LABS = {
    "MEG": Lab(),
    "EEG, wrong skull": Lab(
        EEG, amplitudes=(30, 80), skull=0.012, electrode_error=0.005, tilt=30
    ),
    "MEG + EEG": Lab(MEG + EEG, skull=0.012, electrode_error=0.003),
    "400 trials": Lab(n_epochs=400, n_sources=3, amplitudes=(20, 80)),
    "patches": Lab(amplitudes=(20, 60), patches=True),
    "bad trials": Lab(bad_share=0.15),
    "variable": Lab(amplitudes=(40, 90), variation=1.0, jitter=0.03, own_rhythm=30),
    "10 trials": Lab(n_epochs=10, amplitudes=(30, 70)),
    "20 trials": Lab(n_epochs=20, amplitudes=(30, 70)),
    "very strong": Lab(amplitudes=(800, 2000), variation=0.3, jitter=0.0),
}
FURTHER_LABS = {
    "one source": Lab(n_sources=1),
    "2 to 12 Hz": Lab(band=(2, 12)),
    "line noise": Lab(line_noise=10),
}


@remembered
def other_head(
    number: int, skull: float, electrode_error: float, tilt: float
) -> tuple[Array, Array, list[str]]:
    """Return the sites, their fields in a displaced head, and the channels."""
    rng = np.random.default_rng([number, 7])
    _, positions, visible = true_gain(("mag",))
    forward, tree = search_forward(("mag",), True, "all"), KDTree(positions)
    sites = rng.choice(visible, N_SITES, replace=False)
    around = tree.query_ball_point(positions[sites], PATCH_RADIUS)
    points = np.array(
        [
            [site, *rng.choice(near, PATCH_POINTS)]
            for site, near in zip(sites, around, strict=True)
        ]
    )
    normals = forward["source_nn"][points] + rng.normal(
        0, np.tan(np.radians(tilt)) / np.sqrt(2), (N_SITES, 1, 3)
    )
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    surfaces = mne.read_bem_surfaces(data_file("sample/sample-1280-1280-1280-bem.fif"))
    surfaces[1]["sigma"] = skull
    info = faults.displace(
        sample_evoked("Left Auditory").info,
        faults.SHIFT,
        faults.TURN,
        electrode_error,
        rng,
    )
    to_mri = np.linalg.inv(forward["mri_head_t"]["trans"])
    fields = faults.dipole_fields(
        info,
        forward["mri_head_t"],
        mne.make_bem_solution(surfaces),
        mne.transforms.apply_trans(to_mri, positions[points.ravel()]),
        normals.reshape(-1, 3) @ to_mri[:3, :3].T,
    ).reshape(-1, *points.shape)
    # The first field is the centre's; the second the patch's, per unit of net moment.
    patch = fields.mean(axis=2) / np.linalg.norm(normals.mean(axis=1), axis=1)
    centres = np.array([positions[sites], positions[points].mean(axis=1)])
    return centres, np.array([fields[..., 0], patch]), info.ch_names


@cache
def sensors_of(lab: Lab) -> tuple[mne.Info, Array]:
    """Give the channels, and the root of their real noise."""
    evoked = sample_evoked("Left Auditory").pick(list(lab.sensors), exclude="bads")
    return evoked.resample(lab.sfreq, verbose="error").info, noise_mixing(
        evoked.ch_names
    )


def _rhythms(
    shape: tuple[int, int],
    times: Array,
    rng: np.random.Generator,
    band: tuple[float, float] = (9, 11),
) -> Array:
    phases = rng.uniform(*band, (*shape, 1)) * times + rng.random((*shape, 1))
    return rng.rayleigh(1, (*shape, 1)) * np.cos(2 * np.pi * phases)


def _spoil(
    data: Array,
    trials: Array,
    blink: Array,
    levels: Array,
    times: Array,
    rng: np.random.Generator,
) -> None:
    """Add a blink in answer to the stimulus, or a jump on one channel."""
    for number, trial in enumerate(trials):
        if number % 2:
            channel = rng.integers(len(levels))
            data[trial, channel] += (
                200 * levels[channel] * (times > rng.uniform(0, 0.3))
            )
        else:
            wave = np.exp(-(((times - rng.uniform(0.2, 0.3)) / 0.05) ** 2) / 2)
            data[trial] += 30 * np.outer(blink / np.abs(blink / levels).max(), wave)


def simulate_lab(lab: Lab, seed: int) -> Case:
    """Draw transient responses in real-shaped 1/f noise, with an alpha rhythm."""
    rng, (info, mixing) = np.random.default_rng(seed), sensors_of(lab)
    centres, fields, names = other_head(
        seed % N_HEADS, lab.skull, lab.electrode_error, lab.tilt
    )
    fields = fields[:, [names.index(name) for name in info.ch_names]]
    fields = fields * rng.normal(1, faults.CALIBRATION_ERROR, (len(mixing), 1))
    sites, kind = draw_apart(centres[0], lab.n_sources, rng), int(lab.patches)
    times = np.arange(round(-0.2 * lab.sfreq), round(0.4 * lab.sfreq) + 1) / lab.sfreq
    shape = (lab.n_epochs, lab.n_sources)
    peaks = np.broadcast_to(1e-9 * rng.uniform(*lab.amplitudes, lab.n_sources), shape)
    latencies, widths = rng.uniform((0.07, 0.012), (0.16, 0.03), (lab.n_sources, 2)).T
    courses = faults.varying_responses(
        times, peaks, latencies, widths, lab.variation, lab.jitter, rng
    )
    data = fields[kind][:, sites] @ (
        courses + 1e-9 * lab.own_rhythm * _rhythms(shape, times, rng)
    )
    data += mixing @ faults.pink_noise(
        (lab.n_epochs, len(mixing), len(times)), lab.sfreq, rng
    )
    back_to_front, levels = np.argsort(centres[0][:, 1]), np.linalg.norm(mixing, axis=1)
    data += (
        15e-9
        * fields[0][:, back_to_front[:3]]
        @ _rhythms((lab.n_epochs, 3), times, rng)
    )
    mains = lab.line_noise * levels * rng.standard_normal(len(levels))
    data += mains[:, None] * _rhythms((lab.n_epochs, 1), times, rng, (50, 50))
    bad = rng.permutation(lab.n_epochs)[: round(lab.bad_share * lab.n_epochs)]
    _spoil(data, bad, fields[0][:, back_to_front[-1]], levels, times, rng)
    if lab.band:
        data, courses = (
            mne.filter.filter_data(x, lab.sfreq, *lab.band, method="iir")
            for x in (data, courses)
        )
    epochs = mne.EpochsArray(
        projector(lab.sensors) @ data, info, tmin=times[0], baseline=(None, 0)
    )
    return Case(
        epochs,
        search_forward(lab.sensors, False),
        None,
        centres[kind][sites],
        courses.mean(axis=0),
        0.2,
    )

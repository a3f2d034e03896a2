"""Simulated recordings with the faults of real ones, made in a head of their own."""

import mne
import numpy as np
from mne.transforms import apply_trans
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from .._utils.checks import check_count, check_rng
from .._utils.types import Array, Seed
from ..head.template.bem import template_bem
from ..head.template.forward import put_on_template
from ..head.template.scaled import scale_dipoles
from ..head.template.shape import fit_head
from ..head.template.subject import SUBJECT, template_subjects_dir
from .simulation import AUDITORY_POSITIONS, background_covariance

SHIFT, TURN = 0.003, 2.0  # m and degrees: a good coregistration
ELECTRODE_ERROR, CALIBRATION_ERROR = 0.004, 0.02  # m; a share of each sensor's gain
SKULL = 0.01  # S/m, where the template has 0.006
VARIATION, JITTER = 0.4, 0.008  # of the amplitude, as a share; of the latency, in s
OFF_MESH = 0.0015  # m, under the white surface, on which the grids lie
N_BACKGROUND = 300  # places of ongoing activity


def simulate_recording(
    info: mne.Info,
    positions: ArrayLike = AUDITORY_POSITIONS,
    amplitudes: ArrayLike = (40e-9, 30e-9),
    n_epochs: int = 60,
    *,
    rng: Seed = None,
) -> tuple[mne.EpochsArray, Array]:
    """Simulate epochs in a head that differs from the template, as a person's does.

    The sources lie between the points of any grid, and vary in size and latency from
    trial to trial. The sensors are 3 mm and 2° from where ``info`` has them and 2% out
    of calibration, the skull conducts otherwise, and the noise has a 1/f spectrum.

    Parameters
    ----------
    info : mne.Info
        The sensors, all MEG or EEG, and the sampling rate.
    positions : array-like, shape (n_sources, 3)
        Where the sources are, in MNI space, in m. Each goes to the best seen cortex
        nearby, and peaks at 100 ms, plus 30 ms for each source before it.
    amplitudes : array-like, shape (n_sources,) or (n_epochs, n_sources)
        Their mean peaks, in A·m.
    n_epochs : int
        The number of trials, each from -200 to 400 ms.
    rng : int | numpy.random.Generator | None
        The source of randomness; None is a fixed seed.

    Returns
    -------
    epochs : mne.EpochsArray
        The trials, baseline-corrected.
    truth : ndarray, shape (n_sources, 3)
        Where the sources were put, in MNI space, in m.

    Notes
    -----
    The sources lie on the template's cortex [1]_. A fit with `template_forward` has a
    slightly wrong head model for these data, as it has for a real person. So the errors
    are more realistic than those of `simulate_epochs`.

    References
    ----------
    .. [1] Fischl, Sereno, Tootell and Dale (1999). High-resolution intersubject
           averaging and a coordinate system for the cortical surface. Human Brain
           Mapping 8:272.

    Examples
    --------
    >>> hand = [(-0.04, -0.025, 0.055)]  # the left hand area
    >>> trials, truth = mne_clar.datasets.simulate_recording(epochs.info, hand, 5e-8)
    >>> len(trials), truth.shape
    (60, (1, 3))
    """
    generator, wanted = check_rng(rng), np.atleast_2d(positions)
    n_epochs, (points, normals) = check_count(n_epochs, "n_epochs"), template_cortex()
    near = KDTree(points).query(wanted, 10)[1]
    chosen = np.r_[near.ravel(), generator.choice(len(points), N_BACKGROUND)]
    gain = fields_in_another_head(info, points[chosen], normals[chosen], generator)
    seen = np.linalg.norm(
        gain[:, : near.size] / np.linalg.norm(gain, axis=1, keepdims=True), axis=0
    )
    best = seen.reshape(near.shape).argmax(axis=1) + near.shape[1] * np.arange(
        len(near)
    )

    peaks = np.broadcast_to(amplitudes, (n_epochs, len(near)))
    courses = varying_responses(
        trial_times(info),
        peaks,
        0.1 + 0.03 * np.arange(len(near)),
        0.02,
        VARIATION,
        JITTER,
        generator,
    )
    epochs = in_noise(info, gain[:, best] @ courses, gain[:, near.size :], generator)
    return epochs, points[chosen[best]]


def template_cortex() -> tuple[Array, Array]:
    """Give points just under the template's white surface, and their normals."""
    cortex = mne.setup_source_space(
        SUBJECT,
        "all",
        subjects_dir=template_subjects_dir(),
        add_dist=False,
        verbose="error",
    )
    points, normals = (
        np.vstack([side[key] for side in cortex]) for key in ("rr", "nn")
    )
    return points - OFF_MESH * normals, normals


def fields_in_another_head(
    info: mne.Info, points: Array, normals: Array, rng: np.random.Generator
) -> Array:
    """Compute dipoles' fields with another skull, and sensors that are a little off."""
    folder = template_subjects_dir()
    with mne.use_log_level("error"):
        sensors = displace(
            put_on_template(info, folder)[0], SHIFT, TURN, ELECTRODE_ERROR, rng
        )
        head = fit_head(sensors)
        gain = dipole_fields(
            sensors,
            mne.Transform("mri", "head", head.rigid),
            template_bem(sensors, folder, head, SKULL),
            *scale_dipoles(points, normals, head),
        )
    return gain * (1 + CALIBRATION_ERROR * rng.standard_normal((len(gain), 1)))


def trial_times(info: mne.Info) -> Array:
    """List the samples from -200 to 400 ms."""
    sfreq = info["sfreq"]
    return np.arange(round(-0.2 * sfreq), round(0.4 * sfreq) + 1) / sfreq


def in_noise(
    info: mne.Info, responses: Array, background: Array, rng: np.random.Generator
) -> mne.EpochsArray:
    """Add ongoing activity with the fields of ``background``, and remove a baseline."""
    covariance = background_covariance(background, info.get_channel_types())
    noise = np.linalg.cholesky(covariance) @ pink_noise(
        responses.shape, info["sfreq"], rng
    )
    return mne.EpochsArray(
        responses + noise,
        info,
        tmin=trial_times(info)[0],
        baseline=(None, 0),
        verbose="error",
    )


def displace(
    info: mne.Info,
    shift: float,
    turn: float,
    electrode_error: float,
    rng: np.random.Generator,
) -> mne.Info:
    """Copy the info, with all sensors shifted (m) and turned (degrees) at random."""
    direction, axis = (v / np.linalg.norm(v) for v in rng.standard_normal((2, 3)))
    centre, move, info = np.array([0.0, 0.0, 0.04]), np.eye(4), info.copy()
    move[:3, :3] = Rotation.from_rotvec(turn * axis, degrees=True).as_matrix()
    move[:3, 3] = centre + shift * direction - move[:3, :3] @ centre
    if info["dev_head_t"] is not None:
        info["dev_head_t"] = mne.Transform(
            "meg", "head", move @ info["dev_head_t"]["trans"]
        )
    for index in mne.pick_types(info, eeg=True, exclude=()):
        loc = info["chs"][index]["loc"]
        loc[:3] = apply_trans(move, loc[:3]) + rng.normal(
            0, electrode_error / np.sqrt(3), 3
        )
    return info


def dipole_fields(
    info: mne.Info, trans: object, bem: object, points: Array, normals: Array
) -> Array:
    """Compute the field of unit dipoles in the MRI frame; zero outside the skull."""
    src = mne.setup_volume_source_space(pos={"rr": points, "nn": normals})
    forward = mne.make_forward_solution(info, trans, src, bem)
    fixed = mne.convert_forward_solution(forward, surf_ori=True, force_fixed=True)
    rows = [fixed["sol"]["row_names"].index(name) for name in info.ch_names]
    fields = np.zeros((len(rows), len(points)))
    fields[:, fixed["src"][0]["vertno"]] = fixed["sol"]["data"][rows]
    return fields


def varying_responses(
    times: Array,
    peaks: Array,
    latencies: ArrayLike,
    widths: ArrayLike,
    variation: float,
    jitter: float,
    rng: np.random.Generator,
) -> Array:
    """Draw a peak with a slower rebound for each trial and source in ``peaks``."""
    delays = np.asarray(latencies) + rng.normal(0, jitter, peaks.shape)
    phases = (times - delays[..., None]) / np.asarray(widths)[..., None]
    shapes = np.exp(-(phases**2) / 2) - 0.4 * np.exp(-((phases - 3.5) ** 2) / 5)
    return (peaks * rng.normal(1, variation, peaks.shape))[..., None] * shapes


def pink_noise(shape: tuple[int, ...], sfreq: float, rng: np.random.Generator) -> Array:
    """Draw noise of unit variance, whose power is 1/f from 0.5 to about 40 Hz."""
    length = 3 * shape[-1]  # so that a trial's ends do not meet
    frequencies = np.fft.rfftfreq(length, 1 / sfreq)
    sizes = (frequencies >= 0.5) / np.sqrt(
        (frequencies + 1e-9) * (1 + (frequencies / 40) ** 10)
    )
    white = np.fft.rfft(rng.standard_normal((*shape[:-1], length), np.float32))
    noise = np.fft.irfft(white * sizes.astype(np.float32), length)[..., : shape[-1]]
    return (noise / noise.std()).astype(float)

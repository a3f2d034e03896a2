"""The simulations of the paper, and simulated epochs for the tutorials."""

from dataclasses import dataclass

import mne
import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import toeplitz

from .._utils.checks import check_count, check_positive, check_rng
from .._utils.types import Array, Seed

# Near Heschl's gyri, in the template's MRI frame (m).
AUDITORY_POSITIONS = ((-0.050, -0.022, 0.008), (0.052, -0.018, 0.008))
# The standard deviation of ongoing activity in a typical recording (SI units).
NOISE_LEVELS = {"mag": 200e-15, "grad": 50e-13, "eeg": 5e-6}
SENSOR_NOISE_SHARE = 0.15


@dataclass(frozen=True, eq=False)
class Simulation:
    """A regression problem with a known answer.

    Attributes
    ----------
    X : ndarray, shape (n, p)
        The design matrix.
    Y : ndarray, shape (r, n, q)
        The repetitions.
    coef : ndarray, shape (p, q)
        The true coefficients.
    noise_std : ndarray, shape (n, n)
        The true co-standard deviation S: the noise is S times white noise.
    """

    X: Array
    Y: Array
    coef: Array
    noise_std: Array

    @property
    def support(self) -> Array:
        """The rows of ``coef`` that are not zero."""
        return np.flatnonzero(self.coef.any(axis=1))


def simulate_synthetic(
    n_sensors: int = 150,
    n_features: int = 500,
    n_times: int = 100,
    n_epochs: int = 20,
    *,
    n_active: int = 30,
    rho_design: float = 0.6,
    rho_noise: float = 0.4,
    snr: float = 0.03,
    rng: Seed = None,
) -> Simulation:
    """Draw the paper's synthetic problem, with Toeplitz correlations.

    Parameters
    ----------
    n_sensors, n_features, n_times, n_epochs : int
        The sizes n, p, q and r.
    n_active : int
        The number of non-zero rows, whose entries are standard normal.
    rho_design : float
        The correlation between adjacent columns of X, which have unit norm.
    rho_noise : float
        The parameter of the Toeplitz co-standard deviation S.
    snr : float
        The signal-to-noise ratio of one repetition: ‖XB‖ / (√r ‖XB - Ȳ‖).
    rng : int | numpy.random.Generator | None
        The source of randomness; None is a fixed seed.

    Returns
    -------
    simulation : Simulation
        The problem and its answer.

    Notes
    -----
    The default sizes are those of the paper's experiments [1]_.

    References
    ----------
    .. [1] Bertrand, Massias, Gramfort and Salmon (2019). Handling correlated and
           repeated measurements with the smoothed multivariate square-root Lasso.
           NeurIPS.

    Examples
    --------
    >>> problem = mne_clar.datasets.simulate_synthetic()
    >>> problem.Y.shape, len(problem.support)
    ((20, 150, 100), 30)
    """
    if not (abs(rho_design) < 1 and abs(rho_noise) < 1):
        raise ValueError("rho_design and rho_noise must lie between -1 and 1.")
    if check_count(n_active, "n_active") > n_features:
        raise ValueError(f"n_active must be at most n_features={n_features}.")
    generator = check_rng(rng)
    mixing = np.linalg.cholesky(toeplitz(rho_design ** np.arange(n_features)))
    design = generator.standard_normal((n_sensors, n_features)) @ mixing.T
    design /= np.linalg.norm(design, axis=0)
    coef = np.zeros((n_features, n_times))
    support = generator.choice(n_features, n_active, replace=False)
    coef[support] = generator.standard_normal((n_active, n_times))
    noise_std = toeplitz(rho_noise ** np.arange(n_sensors))
    noise = noise_std @ generator.standard_normal((n_epochs, n_sensors, n_times))
    signal = design @ coef
    scale = np.linalg.norm(signal) / np.linalg.norm(noise.mean(axis=0))
    scale /= check_positive(snr, "snr") * np.sqrt(n_epochs)
    return Simulation(design, signal + scale * noise, coef, scale * noise_std)


def simulate_realistic(
    gain: ArrayLike,
    noise_cov: ArrayLike,
    support: ArrayLike,
    amplitude: float = 2e-9,
    n_epochs: int = 50,
    *,
    n_times: int = 100,
    sfreq: float = 150.0,
    waves: ArrayLike | None = None,
    rng: Seed = None,
) -> Simulation:
    """Draw the paper's realistic problem: 5 Hz sinusoids seen through a real gain.

    The result is rescaled as in the paper: first each row of the gain to unit
    norm, and the data with it, then each column.

    Parameters
    ----------
    gain : array-like, shape (n, p)
        A fixed-orientation gain matrix.
    noise_cov : array-like, shape (n, n)
        The covariance of the single-trial noise.
    support : array-like of int
        The active columns; each gets a random phase.
    amplitude : float
        The peak of each source, in A·m.
    n_epochs, n_times : int
        The sizes r and q.
    sfreq : float
        The sampling rate, in Hz.
    waves : array-like, shape (n_active, n_times) | None
        Time courses with a peak of 1, to use in place of the sinusoids.
    rng : int | numpy.random.Generator | None
        The source of randomness; None is a fixed seed.

    Returns
    -------
    simulation : Simulation
        The problem and its answer, in the rescaled units.

    Notes
    -----
    The paper [1]_ uses the magnetometers and the noise covariance of MNE's sample
    subject, with a source in each auditory cortex.

    References
    ----------
    .. [1] Bertrand, Massias, Gramfort and Salmon (2019). Handling correlated and
           repeated measurements with the smoothed multivariate square-root Lasso.
           NeurIPS.

    Examples
    --------
    >>> gain = mne.convert_forward_solution(fwd, force_fixed=True)["sol"]["data"]
    >>> noise_cov = mne.compute_covariance(epochs, tmax=0).data
    >>> problem = mne_clar.datasets.simulate_realistic(gain, noise_cov, [10, 900])
    >>> problem.support.tolist()
    [10, 900]
    """
    generator = check_rng(rng)
    design, active = np.array(gain, dtype=float), np.asarray(support)
    row_norms = np.linalg.norm(design, axis=1)
    design /= row_norms[:, None]
    column_norms = np.linalg.norm(design, axis=0)
    design /= column_norms
    values, basis = np.linalg.eigh(noise_cov / np.outer(row_norms, row_norms))
    noise_std = basis * np.sqrt(np.maximum(values, 0)) @ basis.T
    phases = generator.uniform(0, 2 * np.pi, (len(active), 1))
    coef = np.zeros((design.shape[1], n_times))
    sinusoids = np.sin(2 * np.pi * 5 * np.arange(n_times) / sfreq + phases)
    coef[active] = sinusoids if waves is None else waves
    coef *= amplitude * column_norms[:, None]
    noise = noise_std @ generator.standard_normal((n_epochs, len(design), n_times))
    return Simulation(design, design @ coef + noise, coef, noise_std)


def simulate_epochs(
    info: mne.Info,
    forward: mne.Forward,
    positions: ArrayLike = AUDITORY_POSITIONS,
    amplitudes: ArrayLike = (25e-9, 15e-9),
    n_epochs: int = 60,
    *,
    rng: Seed = None,
) -> tuple[mne.EpochsArray, mne.SourceEstimate]:
    """Simulate evoked responses in spatially correlated noise.

    Each source is a bump that peaks at 90 ms, plus 20 ms for each source before
    it. The noise is activity all over the cortex plus a little sensor noise.

    Parameters
    ----------
    info : mne.Info
        The sensors, all MEG or EEG, and the sampling rate.
    forward : mne.Forward
        Their forward solution, on the cortical surface.
    positions : array-like, shape (n_sources, 3)
        Where the sources are, in the MRI frame, in m. Each goes to the nearest
        vertex, along its normal. By default, the template's auditory cortices.
    amplitudes : array-like, shape (n_sources,) or (n_epochs, n_sources)
        Their peaks, in A·m.
    n_epochs : int
        The number of trials, each from -100 to 300 ms.
    rng : int | numpy.random.Generator | None
        The source of randomness; None is a fixed seed.

    Returns
    -------
    epochs : mne.EpochsArray
        The trials, baseline-corrected.
    truth : mne.SourceEstimate
        The sources, averaged over the trials.

    Notes
    -----
    The data are made with the forward that you give, through MNE's gain [1]_. Fitting
    them with that same forward is a best case, which no real recording reaches.
    `simulate_recording` uses another head.

    References
    ----------
    .. [1] Gramfort et al. (2013). MEG and EEG data analysis with MNE-Python. Frontiers
           in Neuroscience 7:267.

    Examples
    --------
    >>> trials, truth = mne_clar.datasets.simulate_epochs(epochs.info, fwd, n_epochs=20)
    >>> len(trials), len(truth.data)
    (20, 2)
    """
    if forward["src"].kind != "surface":
        raise ValueError("simulate_epochs needs a forward on the cortical surface.")
    generator = check_rng(rng)
    fixed = mne.convert_forward_solution(forward, force_fixed=True, verbose="error")
    rows = [fixed["sol"]["row_names"].index(name) for name in info.ch_names]
    gain = fixed["sol"]["data"][rows].astype(float)
    wanted = mne.transforms.apply_trans(fixed["mri_head_t"], np.atleast_2d(positions))
    active = np.linalg.norm(fixed["source_rr"] - wanted[:, None], axis=2).argmin(axis=1)

    sfreq = info["sfreq"]
    times = np.arange(round(-0.1 * sfreq), round(0.3 * sfreq) + 1) / sfreq
    latencies = 0.09 + 0.02 * np.arange(len(active))[:, None]
    peaks = np.broadcast_to(amplitudes, (n_epochs, len(active)))
    courses = peaks[..., None] * np.exp(-0.5 * ((times - latencies) / 0.025) ** 2)
    mixing = np.linalg.cholesky(background_covariance(gain, info.get_channel_types()))
    noise = mixing @ generator.standard_normal((n_epochs, len(gain), len(times)))
    epochs = mne.EpochsArray(
        gain[:, active] @ courses + noise,
        info,
        tmin=times[0],
        baseline=(None, 0),
        verbose="error",
    )

    order = np.argsort(active)
    left, right = (space["vertno"] for space in fixed["src"])
    vertices = np.concatenate([left, right])[active[order]]
    truth = mne.SourceEstimate(
        courses.mean(axis=0)[order],
        np.split(vertices, [np.count_nonzero(active < len(left))]),
        times[0],
        1 / sfreq,
        fixed["src"][0].get("subject_his_id"),
    )
    return epochs, truth


def background_covariance(gain: Array, channel_types: list[str]) -> Array:
    """Model ongoing activity as independent sources everywhere, plus sensor noise."""
    covariance = gain @ gain.T
    kinds = np.array(channel_types)
    levels = np.array([NOISE_LEVELS[kind] for kind in kinds])
    scales = levels.copy()
    for kind in set(channel_types):
        scales[kinds == kind] /= np.sqrt(covariance.diagonal()[kinds == kind].mean())
    sensor_noise = np.diag((SENSOR_NOISE_SHARE * levels) ** 2)
    return covariance * np.outer(scales, scales) + sensor_noise

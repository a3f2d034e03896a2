"""Each solver as a function from a case to its sources, at the true count."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import mne
import numpy as np
from invert.solvers.music.alternating_projections import SolverAlternatingProjections
from mne.beamformer import rap_music
from mne.inverse_sparse import gamma_map, mixed_norm
from mne.minimum_norm import apply_inverse, make_inverse_operator
from scipy.spatial import KDTree

import mne_clar
from mne_clar._utils.types import Array
from recordings.folder import remembered

from .scenarios import Case

WILD = 3.0  # times the usual range of a trial's worst channel
DEPTH = 0.9  # as in MNE's own example
PEAKS_APART = 0.02  # m
PAIR_RIDGE = 0.01  # of a typical column's energy
GAMMA_NOISES = (4.0, 2.0, 1.4, 1.0)  # times the true variance of the average
# Unbounded, the first pass on weak sources takes minutes for a single alpha.
REWEIGHTED_LIMITS = {"maxit": 20, "active_set_size": 50}

#: Positions (m), shape (n_sources, 3), and amplitudes (A·m), (n_sources, n_times).
Found = tuple[Array, Array]


def average(case: Case) -> mne.Evoked:
    """Average the trials in the time window."""
    return case.epochs.average().crop(*case.window)


def with_covariance(case: Case) -> Case:
    """Prepare as a careful user would: drop wild trials, and shrink a covariance.

    It is that of the baseline, or without one, of the trials minus their average.
    """
    if case.cov is not None:
        return case
    epochs = case.epochs.copy()
    ranges = np.ptp(epochs.get_data(), axis=2)
    worst = (ranges / np.median(ranges, axis=0)).max(axis=1)
    epochs.drop(worst > WILD * np.median(worst))
    if "eeg" in epochs and not epochs.info["projs"]:
        epochs.set_eeg_reference(projection=True).apply_proj()
    noise = (
        epochs.copy().crop(None, 0)
        if epochs.tmin < 0
        else epochs.copy().subtract_evoked()
    )
    return replace(
        case, epochs=epochs, cov=mne.compute_covariance(noise, method="shrunk")
    )


def strongest(stc: mne.SourceEstimate, case: Case) -> Found:
    """Keep as many of an estimate's sources as there are true ones."""
    pairs = zip(case.forward["src"], stc.vertices, strict=True)
    positions = np.concatenate([space["rr"][vertices] for space, vertices in pairs])
    kept = np.argsort(-np.linalg.norm(stc.data, axis=1))[: len(case.positions)]
    return positions[kept], stc.data[kept]


def clar(case: Case, **options: object) -> Found:
    """Call `apply_clar`, which is told neither the noise nor a depth weighting."""
    stc = mne_clar.apply_clar(
        case.epochs,
        case.forward,
        len(case.positions),
        loose=case.loose,
        tmin=case.window[0],
        tmax=case.window[1],
        **options,
    )
    return strongest(stc, case)


def search_mixed_norm(case: Case, n_mxne_iter: int) -> tuple[float, mne.SourceEstimate]:
    """Search alpha for the true count; failing that, end with more sources.

    Alpha falls gently, since one step too far into the noise takes minutes.
    """
    evoked, wanted = average(case), len(case.positions)
    low, high, best = 0.0, 100.0, None
    step, limits = (0.85, {}) if n_mxne_iter == 1 else (0.6, REWEIGHTED_LIMITS)
    while high - low > max(0.02 * high, 0.5):
        alpha = (low + high) / 2 if low else step * high
        stc = mixed_norm(
            evoked,
            case.forward,
            case.cov,
            alpha,
            loose=case.loose,
            depth=DEPTH,
            n_mxne_iter=n_mxne_iter,
            **limits,
        )
        if len(stc.data) == wanted:
            return alpha, stc
        if len(stc.data) > wanted:
            low, best = alpha, (alpha, stc)
        else:
            high = alpha
    return best or (alpha, stc)


def mxne(case: Case, n_mxne_iter: int) -> Found:
    """Call `mixed_norm`, which debiases by default."""
    return strongest(search_mixed_norm(case, n_mxne_iter)[1], case)


def gamma(case: Case) -> Found:
    """Lower `gamma_map`'s noise level until it has enough sources."""
    found = np.empty((0, 3)), np.empty((0, 0))
    for noise in GAMMA_NOISES:
        try:
            stc = gamma_map(
                average(case),
                case.forward,
                case.cov,
                noise / len(case.epochs),
                loose=case.loose,
                depth=DEPTH,
                tol=1e-4,
                maxit=500,
            )
        except Exception as error:  # MNE raises the bare class
            if "No active dipoles" not in str(error):
                raise
            continue
        found = strongest(stc, case)
        if len(found[0]) == len(case.positions):
            break
    return found


def music(case: Case) -> Found:
    """Call `rap_music`."""
    call = partial(rap_music, average(case), case.forward, case.cov)
    count = len(case.positions)
    try:
        dipoles = call(count)
    except ValueError:  # MNE fails if it has chosen one location twice
        dipoles = call(count - 1)
    return (
        np.array([dipole.pos[0] for dipole in dipoles]),
        np.array([dipole.amplitude for dipole in dipoles]),
    )


def scan(case: Case) -> Found:
    """Whiten, then place free dipoles by least squares, each given the others."""
    evoked, count = average(case), len(case.positions)
    whitener = mne.cov.compute_whitener(case.cov, evoked.info, pca=True)[0]
    gain = (whitener @ case.forward["sol"]["data"]).T.reshape(
        case.forward["nsource"], -1, len(whitener)
    )
    left, sizes, _ = np.linalg.svd(whitener @ evoked.data, full_matrices=False)
    data, places, fields = (left * sizes)[:, : 3 * count], [], []
    for _ in range(3 * count):
        places = places[-count + 1 :][: count - 1]
        fields = fields[-count + 1 :][: count - 1]
        basis = np.linalg.qr(np.reshape(fields, (-1, len(data))).T)[0]
        free = gain - gain @ basis @ basis.T
        gram = free @ free.transpose(0, 2, 1)
        gram += (
            1e-6
            * np.einsum("jaa->j", gain @ gain.transpose(0, 2, 1))[:, None, None]
            * np.eye(gram.shape[1])
        )
        unmix = np.linalg.inv(np.linalg.cholesky(gram))
        axes, values, _ = np.linalg.svd(unmix @ (free @ data), full_matrices=False)
        places.append(best := values[:, 0].argmax())
        direction = axes[best, :, 0] @ unmix[best]
        fields.append(direction / np.linalg.norm(direction) @ gain[best])
    courses = np.linalg.pinv(np.transpose(fields)) @ whitener @ evoked.data
    return case.forward["source_rr"][places], courses


def mirror_pair(evoked: mne.Evoked, forward: mne.Forward) -> Array:
    """Fit two free dipoles that mirror each other on the template, unwhitened."""
    names = [name for name in evoked.ch_names if name not in evoked.info["bads"]]
    rows = [forward["sol"]["row_names"].index(name) for name in names]
    gain, data = forward["sol"]["data"][rows].astype(float), evoked.get_data(names)
    gain = (gain - gain.mean(axis=0)).T.reshape(forward["nsource"], 3, -1)
    to_mni = np.linalg.inv(forward["mri_head_t"]["trans"])
    points = mne.transforms.apply_trans(to_mni, forward["source_rr"])
    left = np.flatnonzero(points[:, 0] < -PEAKS_APART / 2)
    pairs = np.c_[left, KDTree(points).query(points[left] * (-1, 1, 1))[1]]
    fields = gain[pairs].reshape(len(pairs), 6, -1)
    grams, seen = fields @ fields.transpose(0, 2, 1), fields @ data
    grams += PAIR_RIDGE * np.median(np.einsum("jaa->j", grams)) / 6 * np.eye(6)
    explained = (seen * np.linalg.solve(grams, seen)).sum(axis=(1, 2))
    return forward["source_rr"][pairs[explained.argmax()]]


def eloreta(case: Case) -> Found:
    """Take the highest peaks of eLORETA's power that are `PEAKS_APART` apart."""
    evoked = average(case)
    inverse = make_inverse_operator(
        evoked.info, case.forward, case.cov, loose=case.loose, depth=None
    )
    stc = apply_inverse(evoked, inverse, method="eLORETA")
    positions, power = case.forward["source_rr"], np.sum(stc.data**2, axis=1)
    near = KDTree(positions).query_ball_point(positions, PEAKS_APART)
    peaks = np.flatnonzero(power == [power[own].max() for own in near])
    peaks = peaks[np.argsort(-power[peaks])[: len(case.positions)]]
    return positions[peaks], stc.data[peaks]


def alternating(case: Case) -> Found:
    """Call invertmeeg's alternating projections, with points along the normals."""
    evoked, count = average(case), len(case.positions)
    forward = mne.convert_forward_solution(case.forward, force_fixed=True)
    solver = SolverAlternatingProjections()
    logging.getLogger("invert").setLevel("ERROR")  # the covariance holds the projectors
    solver.make_inverse_operator(
        forward, evoked, noise_cov=case.cov, n_orders=0, n=count, k=count
    )
    return strongest(solver.apply_inverse_operator(evoked), case)


SOLVERS: dict[str, Callable[[Case], Found]] = {
    "apply_clar": clar,
    "refine=False": partial(clar, refine=False),
    "rap_music": music,
    "iterative mixed_norm": partial(mxne, n_mxne_iter=10),
    "gamma_map": gamma,
    "plain scan": scan,
    "alternating projections": alternating,
    "eLORETA's peaks": eloreta,
}
OURS = ("apply_clar", "refine=False")


@remembered
def _peer(name: str, make: Callable[..., Case], arguments: tuple) -> Found:
    return SOLVERS[name](_last_prepared(make, arguments))


@lru_cache(1)
def _last_prepared(make: Callable[..., Case], arguments: tuple) -> Case:
    return with_covariance(_last_case(make, arguments))


@lru_cache(1)
def _last_case(make: Callable[..., Case], arguments: tuple) -> Case:
    return make(*arguments)


def run_solvers(
    names: list[str], make: Callable[..., Case], *arguments: object
) -> tuple[Array, Array, list[Found]]:
    """Solve ``make(*arguments)``; return its true places and courses, and the results.

    Only our own results are computed afresh. Delete `CACHE` to renew the others.
    """
    case = _last_case(make, arguments)
    found = [
        SOLVERS[name](case) if name in OURS else _peer(name, make, arguments)
        for name in names
    ]
    return case.positions, case.courses, found

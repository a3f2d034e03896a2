"""Each solver as a function from a case to its sources, at the true count."""

from collections.abc import Callable
from functools import partial

import mne
import numpy as np
from mne.beamformer import rap_music
from mne.inverse_sparse import gamma_map, mixed_norm

import mne_clar
from mne_clar._types import Array

from .scenarios import Case

DEPTH = 0.9  # as in MNE's own example
GAMMA_NOISES = (4.0, 2.0, 1.4, 1.0)  # times the true variance of the average
# Unbounded, the first pass on weak sources takes minutes for a single alpha.
REWEIGHTED_LIMITS = {"maxit": 20, "active_set_size": 50}

#: Positions (m), shape (n_sources, 3), and amplitudes (A·m), (n_sources, n_times).
Found = tuple[Array, Array]


def average(case: Case) -> mne.Evoked:
    """Average the trials after the stimulus."""
    return case.epochs.average().crop(0)


def _strongest(stc: mne.SourceEstimate, case: Case) -> Found:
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
        tmin=0,
        **options,
    )
    return _strongest(stc, case)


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


def mxne(case: Case, n_mxne_iter: int = 1) -> Found:
    """Call `mixed_norm`, which debiases by default."""
    return _strongest(search_mixed_norm(case, n_mxne_iter)[1], case)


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
        found = _strongest(stc, case)
        if len(found[0]) == len(case.positions):
            break
    return found


def music(case: Case) -> Found:
    """Call `rap_music`."""
    dipoles = rap_music(average(case), case.forward, case.cov, len(case.positions))
    return (
        np.array([dipole.pos[0] for dipole in dipoles]),
        np.array([dipole.amplitude for dipole in dipoles]),
    )


SOLVERS: dict[str, Callable[[Case], Found]] = {
    "apply_clar": clar,
    "refine=False": partial(clar, refine=False),
    "rap_music": music,
    "mixed_norm": mxne,
    "iterative mixed_norm": partial(mxne, n_mxne_iter=10),
    "gamma_map": gamma,
}

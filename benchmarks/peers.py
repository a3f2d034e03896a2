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
MAX_STEPS = 8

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
    """Bisect alpha for the true count; failing that, end with more sources."""
    evoked, wanted = average(case), len(case.positions)
    low, high, best = 0.0, 100.0, None
    for _ in range(MAX_STEPS):
        alpha = (low + high) / 2
        stc = mixed_norm(
            evoked,
            case.forward,
            case.cov,
            alpha,
            loose=case.loose,
            depth=DEPTH,
            n_mxne_iter=n_mxne_iter,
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
    """Call `gamma_map`, and keep its strongest sources."""
    stc = gamma_map(
        average(case),
        case.forward,
        case.cov,
        GAMMA_ALPHA,
        loose=case.loose,
        depth=DEPTH,
        tol=1e-4,
        maxit=500,
    )
    return _strongest(stc, case)


def music(case: Case) -> Found:
    """Call `rap_music`."""
    dipoles = rap_music(average(case), case.forward, case.cov, len(case.positions))
    return (
        np.array([dipole.pos[0] for dipole in dipoles]),
        np.array([dipole.amplitude for dipole in dipoles]),
    )


GAMMA_ALPHA = 0.2
SOLVERS: dict[str, Callable[[Case], Found]] = {
    "apply_clar": clar,
    "refine=False": partial(clar, refine=False),
    "rap_music": music,
    "mixed_norm": mxne,
    "iterative mixed_norm": partial(mxne, n_mxne_iter=10),
    "gamma_map": gamma,
}

"""Fits of averages alone, beside MNE's solvers."""

import mne
import numpy as np
from mne.beamformer import rap_music
from mne.transforms import apply_trans

from mne_clar import fit_clar
from mne_clar._utils.types import Array
from mne_clar.datasets import template_forward
from recordings import eeg, sample, studies
from recordings.folder import data_file

from .accuracy import both_ways, errors, solver_table
from .page import table
from .peers import mxne
from .people import background
from .running import FIRST_SEED, spread
from .scenarios import Case
from .textbook import later_people, study_forward
from .trust import places

N_SEEDS = 20
SOLVERS = ["fit_clar", "rap_music", "mixed_norm"]
COVARIANCES = ["None", "Own baseline", "Its diagonal", "Ad hoc", "Of two epochs"]
# The window (s), and the textbook's locations in MNI space (m).
REAL = {
    "median": ((0.026, 0.035), [(-0.040, -0.026, 0.054)]),
    "faces": ((0.145, 0.18), [(0.042, -0.060, -0.015), (-0.042, -0.060, -0.015)]),
}


def _theirs(
    evoked: mne.Evoked, forward: mne.Forward, cov: mne.Covariance, truth: Array
) -> list[Array]:
    if not evoked.info["projs"]:
        evoked = evoked.set_eeg_reference(projection=True)
    trial = mne.EpochsArray(evoked.data[None], evoked.info, tmin=evoked.tmin)
    case = Case(trial, forward, cov, truth, truth, 0.2, (None, None))
    music = [each.pos[0] for each in rap_music(evoked, forward, cov, len(truth))]
    return [np.array(music), mxne(case, 1)[0]]


def _real(name: str) -> list[float]:
    evoked = mne.read_evokeds(data_file(f"eeg/{name}-ave.fif"), 0)
    (tmin, tmax), textbook = REAL[name]
    forward = template_forward(evoked.info)
    truth = apply_trans(forward["mri_head_t"], textbook)
    fit = fit_clar(evoked, forward, len(truth), tmin=tmin, tmax=tmax)
    cov, window = mne.make_ad_hoc_cov(evoked.info), evoked.copy().crop(tmin, tmax)
    ours = both_ways(truth, places(fit))
    theirs = (both_ways(truth, each) for each in _theirs(window, forward, cov, truth))
    return [ours, *theirs]


def _sample(condition: str) -> list[str]:
    evoked, forward = sample.sample_evoked(condition), sample.sample_forward()
    evoked.pick("meg", exclude="bads").filter(None, 40).crop(0.05, 0.15)
    count, cov = 1 + ("Auditory" in condition), sample.sample_cov()
    fit = fit_clar(evoked, forward, count, noise_cov=cov)
    found, apart = places(fit), ""
    if condition == "Left Auditory":
        xfit = np.tile(sample.XFIT_DIPOLE, (count, 1))  # which has one side only
        theirs = _theirs(evoked, forward, cov, xfit)
        three = [errors(xfit, each)[0] for each in (found, *theirs)]
        apart = "{:.0f}; `rap_music` {:.0f}, `mixed_norm` {:.0f}".format(*three)
    return [
        f"{condition} ({evoked.nave} trials)",
        "; ".join(
            "({:.0f}, {:.0f}, {:.0f})".format(*place)
            for place in 1e3 * sample.in_mni(found, forward)
        ),
        ", ".join(f"{radius:.0f}" for radius in fit.radius),
        apart,
    ]


def _real_noise(person: int, seed: int) -> list[bool]:
    """Fit an average of a person's background with each kind of covariance."""
    rng, info = np.random.default_rng([person, seed]), eeg.pictures(person).info
    trials = rng.permutation(background(person, rng))
    trials = trials[: rng.integers(25, len(trials))]
    start = -rng.choice([0.1, 0.15, 0.2])
    epochs = mne.EpochsArray(trials, info, tmin=start, baseline=(None, 0))
    own, few = (mne.compute_covariance(e, tmax=0) for e in (epochs, epochs[:2]))
    kinds = [None, own, own.copy().as_diag(), mne.make_ad_hoc_cov(info), few]
    window = {"tmin": 0.08, "tmax": 0.14} if seed % 2 else {}
    forward = eeg.forward("pictures")
    fits = (fit_clar(epochs.average(), forward, noise_cov=c, **window) for c in kinds)
    return [bool(fit.dipoles) for fit in fits]


def _radius(study: str, person: str) -> Array:
    evoked, known = studies.responses(study)[person], studies.STUDIES[study]
    tmin, tmax = known.window
    return fit_clar(evoked, study_forward(study), 2, tmin=tmin, tmax=tmax).radius


def in_real_noise() -> dict[str, str]:
    """Count false alarms in averages of real EEG noise, and vague real sources."""
    seeds = range(2 * FIRST_SEED, 2 * FIRST_SEED + N_SEEDS)  # the first set a margin
    tasks = [(person, seed) for person in range(eeg.N_PEOPLE) for seed in seeds]
    shares = [f"{each:.1%}" for each in np.mean(spread(_real_noise, tasks), axis=0)]
    people = later_people()
    radii = np.concatenate(spread(_radius, people))
    return {
        "real noise": table(
            ["Covariance", *COVARIANCES], [[f"Of {len(tasks)}, with a source", *shares]]
        )
        + f"\n\nWith two sources in the window of {len(people)} people's real "
        f"averages, the median radius is {np.median(radii):.0f} mm, and "
        f"{np.mean(radii > 60):.0%} are over 60 mm."
    }


def averages() -> dict[str, str]:
    """Fit real averages of EEG and MEG."""
    names = ["Median nerve", "Faces"]
    rows = dict(zip(names, spread(_real, zip(REAL)), strict=True))
    conditions = ["Left Auditory", "Right Auditory", "Left visual", "Right visual"]
    return {
        "averages": solver_table("From the textbook's location (mm)", SOLVERS, rows),
        "sample": table(
            ["Response", "MNI (mm)", "Radius (mm)", "From Xfit's dipole (mm)"],
            spread(_sample, [(condition,) for condition in conditions]),
        ),
    }

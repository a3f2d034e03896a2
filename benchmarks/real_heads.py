"""EEG and MEG that are made in real people's heads, and fitted on the template."""

from functools import cache
from itertools import product

import mne
import numpy as np
from mne.transforms import apply_trans
from scipy.spatial.distance import cdist, pdist
from scipy.stats import spearmanr

from mne_clar import fit_clar
from mne_clar._utils.types import Array
from mne_clar.datasets import recording as faults
from mne_clar.datasets import template_forward
from mne_clar.viz.panels import probable_region
from recordings import heads

from .accuracy import both_ways, matched
from .brains import LATERAL, TIMES, Brain
from .page import table
from .running import FIRST_SEED, spread
from .scenarios import MIN_DISTANCE
from .trust import places

N_SEEDS = 2
NOISE, SENSOR_SHARE = 6e-6, 0.15  # V, from the whole cortex; the sensors' own, of that
MEG_NOISE, MEG_SHARE = 4e-12, 0.5  # the same for gradiometers, in T/m
RESPONSES = {
    "two unrelated": Brain(singles=2),
    "bilateral": Brain(pairs=1),
    "bilateral, and one more": Brain(pairs=1, singles=1),
    "bilateral patches": Brain(pairs=1, extent=0.02),
}


@cache
def _template(number: int | None, meg: bool) -> tuple[mne.Info, mne.Forward]:
    make = heads.meg_head if meg else heads.head
    info = heads.named_cap() if number is None else make(number).info
    return info, template_forward(info)


def _sites(head: heads.Head, brain: Brain, rng: np.random.Generator) -> Array:
    sizes = np.linalg.norm(head.gain, axis=0)
    seen = (sizes > np.median(sizes)) & (np.abs(head.places[:, 0]) > LATERAL)
    seen = np.flatnonzero(seen)
    while True:
        firsts = rng.choice(seen, brain.pairs + brain.singles)
        images = head.places[firsts[: brain.pairs]] * (-1, 1, 1)
        sites = np.r_[firsts, seen[cdist(images, head.places[seen]).argmin(axis=1)]]
        if (pdist(head.places[sites]) > MIN_DISTANCE).all():
            return sites


def _simulate(head: heads.Head, brain: Brain, seed: list[int]) -> tuple[Array, Array]:
    """Draw the trials, and give the centres of their sources in MNI space."""
    rng = np.random.default_rng(seed)
    sites = _sites(head, brain, rng)
    active = cdist(head.places[sites], head.places) <= brain.extent
    fields = head.gain @ active.T  # folds cancel, so a patch gets its centre's size
    fields *= np.linalg.norm(head.gain[:, sites], axis=0) / np.linalg.norm(
        fields, axis=0
    )
    count = brain.pairs + brain.singles
    courses = faults.varying_responses(
        TIMES,
        np.tile(1e-9 * rng.uniform(*brain.amplitudes, len(sites)), (brain.n_epochs, 1)),
        rng.uniform(0.07, 0.18, count)[np.r_[:count, : brain.pairs]],
        0.02,
        faults.VARIATION,
        faults.JITTER,
        rng,
    )
    ongoing = head.gain @ head.gain.T
    ongoing /= ongoing.diagonal().mean()
    is_eeg = "eeg" in head.info.get_channel_types()
    size, own = (NOISE, SENSOR_SHARE) if is_eeg else (MEG_NOISE, MEG_SHARE)
    mixing = size * np.linalg.cholesky(ongoing + own**2 * np.eye(len(ongoing)))
    noise = faults.pink_noise(
        (brain.n_epochs, len(mixing), len(TIMES)), heads.SFREQ, rng
    )
    centres = active @ head.places / active.sum(axis=1, keepdims=True)
    return fields @ courses + mixing @ noise, centres


def _judge(
    name: str, number: int, digitised: bool, seed: int, meg: bool = False
) -> Array:
    """Give a row for each true source that the default call found."""
    info, forward = _template(number if digitised else None, meg)
    seeds = [seed, number, digitised]
    head = heads.meg_head(number) if meg else heads.head(number)
    data, in_mni = _simulate(head, RESPONSES[name], seeds)
    fit = fit_clar(
        mne.EpochsArray(data, info, tmin=TIMES[0], baseline=(None, 0)), forward
    )
    truth, maps = apply_trans(forward["mri_head_t"], in_mni), fit.probability().data.T
    true, found, apart = matched(truth, places(fit))
    regions = [probable_region(maps[index]) for index in found]
    closest = cdist(truth[true], forward["source_rr"]).argmin(axis=1)
    return np.c_[
        apart,
        fit.radius[found],
        [each in region for each, region in zip(closest, regions, strict=True)],
        [len(region) / maps.shape[1] for region in regions],
        np.full(len(true), both_ways(truth, places(fit))),
        np.full(len(true), len(maps) == len(truth)),
    ]


def _row(name: str, runs: list[Array]) -> list[str]:
    apart, radius, inside, size, *_ = np.vstack(runs).T
    return [
        name,
        f"{np.mean([run[0, -2] for run in runs]):.1f}",
        f"{np.mean([run[0, -1] for run in runs]):.0%}",
        f"{np.median(radius):.0f}",
        f"{np.mean(apart <= radius):.0%}",
        f"{spearmanr(apart, radius)[0]:.2f}",
        f"{size.mean():.1%}",
        f"{inside.mean():.0%}",
    ]


def real_heads() -> dict[str, str]:
    """Fit each kind of response in each head, with no count given."""
    spread(heads.head, zip(heads.NUMBERS))  # once each, rather than in every worker
    seeds = range(FIRST_SEED, FIRST_SEED + N_SEEDS)
    on_eeg = product(RESPONSES, heads.NUMBERS, (False, True), seeds)
    on_meg = product(heads.NUMBERS, RESPONSES, seeds)
    runs = {
        "EEG": spread(_judge, on_eeg),
        "MEG": spread(_judge, [(name, n, True, s, True) for n, name, s in on_meg]),
    }
    header = [
        "Sensors",
        "Error (mm)",
        "Right count",
        "Median radius (mm)",
        "Truth within it",
        "Its rank correlation with the error",
        "90% region: share of the cortex",
        "Truth within that",
    ]
    return {"heads": table(header, [_row(*each) for each in runs.items()])}

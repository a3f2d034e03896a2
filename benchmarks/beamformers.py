"""MNE's DICS and LCMV, from the epochs to a map of the change of power."""

from typing import Any

import mne
import numpy as np
from mne.beamformer import apply_dics_csd, apply_lcmv_cov, make_dics, make_lcmv
from mne.time_frequency import csd_morlet, csd_multitaper

from mne_clar._utils.types import Array

APART = 0.04  # m, between the peaks of a map
FILTER: dict[str, Any] = {"reg": 0.05, "pick_ori": "max-power", "depth": None}

#: A band and a time window; None is an end of the epochs.
Part = tuple[tuple[float, float], tuple[float | None, float | None]]


def _parts(options: dict[str, Any]) -> list[Part]:
    """List the window, then its reference: the baseline, or the two flanks."""
    (low, high), window = options["band"], (options.get("tmin"), options.get("tmax"))
    if "baseline" in options:
        return [((low, high), window), ((low, high), options["baseline"])]
    flanks = (max(2 * low - high, low / 2), low), (high, 2 * high - low)
    return [(band, window) for band in ((low, high), *flanks)]


def _referenced(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    if "eeg" not in epochs:
        return epochs
    return epochs.copy().set_eeg_reference(projection=True).apply_proj()


def _log_ratio(powers: list[Array]) -> Array:
    return np.log(powers[0]) - np.mean(np.log(powers[1:]), axis=0)


def dics(
    epochs: mne.BaseEpochs, forward: mne.Forward, wavelets: bool = False, **options: Any
) -> Array:
    """Use one filter on cross-spectra: multitaper, or of ``wavelets``."""
    epochs, spectra = _referenced(epochs), []
    for band, (tmin, tmax) in _parts(options):
        csd = (
            csd_morlet(epochs, np.geomspace(*band, 9), tmin, tmax, decim=20)
            if wavelets
            else csd_multitaper(epochs, *band, tmin, tmax)
        )
        spectra.append(csd.mean())
    common = spectra[0]
    others = np.mean([each.get_data() for each in spectra[1:]], axis=0)
    upper = np.triu_indices(len(others))
    common = mne.time_frequency.CrossSpectralDensity(
        (common.get_data() + others)[upper][:, None],
        common.ch_names,
        common.frequencies,
        common.n_fft,
        projs=common.projs,
    )
    reduced = "eeg" not in epochs
    filters = make_dics(epochs.info, forward, common, reduce_rank=reduced, **FILTER)
    for each in spectra:
        each.frequencies = common.frequencies
    return _log_ratio([apply_dics_csd(each, filters)[0].data[:, 0] for each in spectra])


def lcmv(epochs: mne.BaseEpochs, forward: mne.Forward, **options: Any) -> Array:
    """Use one filter on the covariances of the band-passed epochs."""
    epochs = _referenced(epochs)
    covariances = [
        mne.compute_covariance(
            epochs.copy().filter(*band, method="iir"), tmin=tmin, tmax=tmax
        )
        for band, (tmin, tmax) in _parts(options)
    ]
    common, reduced = sum(covariances[1:], covariances[0]), "eeg" not in epochs
    filters = make_lcmv(epochs.info, forward, common, reduce_rank=reduced, **FILTER)
    return _log_ratio([apply_lcmv_cov(c, filters).data[:, 0] for c in covariances])


def peaks(values: Array, forward: mne.Forward, count: int) -> Array:
    """Find the ``count`` largest values that lie apart; give them in MNI space."""
    to_mni = np.linalg.inv(forward["mri_head_t"]["trans"])
    points, found = mne.transforms.apply_trans(to_mni, forward["source_rr"]), []
    for _ in range(count):
        found.append(points[np.nanargmax(values)])
        values = np.where(
            np.linalg.norm(points - found[-1], axis=1) > APART, values, -9
        )
    return np.array(found)

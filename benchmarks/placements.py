"""How far the template alone moves a source, for each way of placing the sensors."""

from itertools import product

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.transforms import apply_trans

from mne_clar._utils.types import Array
from mne_clar.datasets import template_forward
from mne_clar.tuning import TEMPLATE_ERRORS
from recordings import heads, sample

from .page import table
from .running import spread

N_DIPOLES = 100
WAYS = {
    "names": "EEG, by standard names",
    "electrodes": "EEG, digitised",
    "shape": "MEG, with a head shape",
    "fiducials": "MEG, with fiducials alone",
    "unscaled": "MEG, with nothing digitised",
}


def _sample(kind: str) -> heads.Head:
    info = sample.sample_evoked("Left Auditory").pick(kind, exclude="bads").info
    forward = mne.pick_channels_forward(sample.sample_forward(), info.ch_names)
    gain = mne.convert_forward_solution(forward, force_fixed=True)["sol"]["data"]
    return heads.Head(info, sample.in_mni(forward["source_rr"], forward), gain)


def _sensors(way: str, head: heads.Head) -> mne.Info:
    info = head.info.copy()
    if way == "fiducials":
        info["dig"][:] = [
            p for p in info["dig"] if p["kind"] == FIFF.FIFFV_POINT_CARDINAL
        ]
    elif way == "unscaled":
        info["dig"].clear()
    return heads.named_cap() if way == "names" else info


def _errors(way: str, number: int | None) -> Array:
    """Scan for single dipoles without noise; None is the sample subject."""
    is_eeg = way in ("names", "electrodes")
    if number is None:
        head = _sample("eeg" if is_eeg else "grad")
    else:
        head = heads.head(number) if is_eeg else heads.meg_head(number)
    forward = template_forward(_sensors(way, head))
    gain = forward["sol"]["data"] - is_eeg * forward["sol"]["data"].mean(axis=0)
    blocks = gain.T.reshape(forward["nsource"], 3, -1)
    bases = np.linalg.svd(blocks, full_matrices=False)[2][:, : 2 + is_eeg]
    sizes = np.linalg.norm(head.gain, axis=0)
    seen = np.flatnonzero(sizes > np.median(sizes))
    chosen = seen[:: len(seen) // N_DIPOLES][:N_DIPOLES]
    best = ((bases @ head.gain[:, chosen]) ** 2).sum(axis=1).argmax(axis=0)
    to_mni = np.linalg.inv(forward["mri_head_t"]["trans"])
    found = apply_trans(to_mni, forward["source_rr"][best])
    return 1e3 * np.linalg.norm(found - head.places[chosen], axis=1)


def placements() -> dict[str, str]:
    """Fit dipoles of nine real heads on the template."""
    rows = []
    for way, name in WAYS.items():
        # The sample subject's cap has no standard names.
        numbers = heads.NUMBERS if way == "names" else [*heads.NUMBERS, None]
        errors = np.array(spread(_errors, product([way], numbers)))
        rows.append(
            [
                name,
                f"{errors[: len(heads.NUMBERS)].mean():.1f}",
                "" if way == "names" else f"{errors[-1].mean():.1f}",
                f"{np.quantile(errors, 0.95):.1f}",
                f"{1e3 * TEMPLATE_ERRORS.get(way, TEMPLATE_ERRORS['eeg']):.0f}",
            ]
        )
    header = [
        "mm",
        "Eight heads: mean",
        "Sample subject",
        "95% of all",
        "Added to the radius",
    ]
    return {"placements": table(header, rows)}

"""Whether two sets of channels are the same sensors, and what was removed from them."""

from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from .._utils.messages import list_names, warn
from .._utils.types import Array
from ..head.electrodes.names import refuse_derivations
from ..head.template.forward import distances_on_template
from ..head.template.subject import SUBJECT

MAX_SHIFT = 0.002  # m, between a sensor in the data and in the forward
# A fit of the same cap with fewer electrodes can move one this far (m).
TEMPLATE_SHIFT = 0.008


def projection_vectors(info: mne.Info, names: list[str], is_eeg: Array) -> Array:
    """Span every projector on these channels, and the EEG's common reference.

    Returns orthonormal columns. Removing them from data and gain alike is right
    whether or not the projectors were applied, and on whichever channels.
    """
    index = {name: i for i, name in enumerate(names)}
    vectors = [np.empty((0, len(names)))]
    for projector in info["projs"]:
        columns = projector["data"]["col_names"]
        shared = [i for i, name in enumerate(columns) if name in index]
        rows = np.zeros((projector["data"]["nrow"], len(names)))
        places = [index[columns[i]] for i in shared]
        rows[:, places] = projector["data"]["data"][:, shared]
        vectors.append(rows)
    projected = _span(np.concatenate(vectors).T, 1e-2)  # MNE's own cut
    # The reference comes after that cut, however close a projector is to it.
    return _span(np.column_stack([projected, is_eeg]), 1e-6)


def _span(vectors: Array, cut: float) -> Array:
    norms = np.linalg.norm(vectors, axis=0)
    basis, singular, _ = np.linalg.svd(
        vectors[:, norms > 0] / norms[norms > 0], full_matrices=False
    )
    return basis[:, singular > cut * singular.max(initial=0)]


def check_same_sensors(
    info: mne.Info,
    names: list[str],
    model: Any,
    what: str,
    subject: str | None = None,
    cure: str = "",
) -> None:
    """Compare the data's sensors with those in ``model``, the info of ``what``."""
    own = {ch["ch_name"]: ch for ch in info["chs"]}
    other = {ch["ch_name"]: ch for ch in model["chs"]}
    pairs = [(own[name], other[name]) for name in names]
    for ch, twin in pairs:
        if ch["kind"] != twin["kind"]:
            raise ValueError(
                f"Channel {ch['ch_name']} has another type in the data than in "
                f"{what}. Correct it with set_channel_types, or leave it out."
            )
        # CTF's compensation grade is stored in the upper half of the coil type.
        grade, wanted = int(ch["coil_type"]) >> 16, int(twin["coil_type"]) >> 16
        if grade != wanted:
            raise ValueError(
                f"The data have compensation grade {grade}, but {what} has grade "
                f"{wanted}. Call raw.apply_gradient_compensation({wanted}) before "
                f"epoching, or compute {what} from data at grade {grade}."
            )
    is_meg = np.array([ch["kind"] == FIFF.FIFFV_MEG_CH for ch, _ in pairs])
    here = _head_positions([ch for ch, _ in pairs], is_meg, info["dev_head_t"])
    there = _head_positions([twin for _, twin in pairs], is_meg, model["dev_head_t"])
    shifts = np.nan_to_num(np.linalg.norm(here - there, axis=1))
    shifts *= here.any(axis=1) * there.any(axis=1)
    if subject == SUBJECT and shifts[~is_meg].max(initial=0) > MAX_SHIFT:
        # The template's forward has moved its electrodes to the scalp.
        by_name = distances_on_template(info, model)
        moved = np.array([by_name.get(name, np.inf) for name in names])
        shifts = np.where(moved < TEMPLATE_SHIFT, 0, np.minimum(shifts, moved))
    for sensors, cause in ((is_meg, "head position"), (~is_meg, "electrode montage")):
        shift = shifts[sensors].max(initial=0)
        if shift > MAX_SHIFT:
            warn(
                f"The data have another {cause} than {what}: sensors differ by up to "
                f"{1e3 * shift:.0f} mm, and the sources may be off by as much. "
                + (cure or f"Compute {what} from these data.")
            )


def _head_positions(channels: list[Any], is_meg: Array, dev_head_t: Any) -> Array:
    positions = np.array([ch["loc"][:3] for ch in channels])
    if dev_head_t is not None:
        positions[is_meg] = mne.transforms.apply_trans(dev_head_t, positions[is_meg])
    return positions


def reconcile(info: mne.Info, fitted: mne.Info) -> tuple[Array, Array, Array, str]:
    """Match other data to a fit's channels.

    Returns
    -------
    picks : ndarray of int
        The good channels of ``info`` that the fit has.
    present : ndarray of bool, shape (n_fitted,)
        Which of the fit's channels they are.
    lost : ndarray, shape (n_fitted, n_directions)
        The directions that these data lack.
    causes : str
        Why they lack them.
    """
    names = fitted.ch_names
    good = {n: i for i, n in enumerate(info.ch_names) if n not in info["bads"]}
    present = np.array([name in good for name in names])
    shared = [name for name in names if name in good]
    lacking = [name for name in names if name not in good]
    if not shared:
        raise ValueError(
            f"These data have none of the fit's channels: {list_names(names, 5)}. "
            "Rename their channels, or fit them anew."
        )
    picks = np.array([good[name] for name in shared])
    refuse_derivations(info, picks)
    check_same_sensors(info, shared, fitted, "the fit")

    is_eeg = np.array(fitted.get_channel_types()) == "eeg"
    vectors = projection_vectors(info, shared, is_eeg[present])
    lost = np.zeros((len(names), vectors.shape[1]))
    lost[present] = vectors
    lost = np.hstack([lost, np.eye(len(names))[:, ~present]])
    return picks, present, lost, _describe_loss(lacking, info, fitted)


def _describe_loss(lacking: list[str], info: mne.Info, fitted: mne.Info) -> str:
    known = {projector["desc"] for projector in fitted["projs"]}
    new = [p["desc"] for p in info["projs"] if p["desc"] not in known]
    causes = []
    if lacking:
        causes.append(f"channels that are missing or bad ({list_names(lacking)})")
    if new or not lacking:
        described = new or [projector["desc"] for projector in info["projs"]]
        causes.append(f"other projectors ({list_names(described)})")
    return " and ".join(causes)

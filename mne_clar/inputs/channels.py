"""Which channels to use, and whether the forward was made for them."""

from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from .._electrodes import given_position, is_not_scalp
from .._messages import list_names, warn
from .._types import Array
from .subspace import projection_vectors

DATA_TYPES = ("mag", "grad", "eeg")
MAX_SHIFT = 0.002  # m, between a sensor in the data and in the forward


def pick_channels(info: mne.Info, picks: Any, modelled: list[str]) -> Array:
    """Return the indices of the good MEG and EEG channels among ``picks``.

    Eye channels typed as EEG go too, unless the forward has ``modelled`` them.
    """
    chosen = np.arange(info["nchan"])
    types = info.get_channel_types(chosen)
    if picks is not None:
        numbered = mne.EvokedArray(chosen[:, None], info, verbose="error")
        chosen = np.sort(numbered.get_data(picks)[:, 0].astype(int))
    bads = set(info["bads"])
    good = [i for i in np.unique(chosen) if info.ch_names[i] not in bads]
    refuse_derivations(info, good)
    kept = [i for i in good if types[i] in DATA_TYPES]
    eyes = [
        i
        for i in kept
        if types[i] == "eeg"
        and is_not_scalp(info.ch_names[i])
        and info.ch_names[i] not in modelled
    ]
    if eyes:
        warn(
            f"Leaving out {list_names(info.ch_names[i] for i in eyes)}: by their "
            "names they are eye, heart or "
            "muscle channels, though typed as EEG. Correct them with set_channel_types."
        )
        kept = [i for i in kept if i not in eyes]
    if not kept:
        raise ValueError(
            f"No good MEG or EEG channel is left with picks={picks!r}. Check picks, "
            'the channel types and info["bads"].'
        )
    return np.array(kept)


def refuse_derivations(info: mne.Info, picks: Any) -> None:
    """Refuse EEG that is not a potential against one common reference."""
    for coil, name in (
        (FIFF.FIFFV_COIL_EEG_CSD, "current source density (CSD)"),
        (FIFF.FIFFV_COIL_EEG_BIPOLAR, "bipolar"),
    ):
        channels = [info["chs"][i] for i in picks]
        found = [
            ch["ch_name"]
            for ch in channels
            if ch["coil_type"] == coil and ch["kind"] == FIFF.FIFFV_EEG_CH
        ]
        if found:
            raise ValueError(
                f"These are {name} channels, which a forward solution does not model: "
                f"{list_names(found)}. Use the EEG from before that step, with any "
                "common reference, or leave these channels out with picks."
            )


def forward_rows(forward: mne.Forward, names: list[str]) -> Array:
    """Find the row of each channel in the gain."""
    rows = {name: i for i, name in enumerate(forward["sol"]["row_names"])}
    missing = [name for name in names if name not in rows]
    if missing:
        spellings = {_plain(name): name for name in rows}
        described = [
            f"{name!r} (the forward has {spellings[_plain(name)]!r})"
            if _plain(name) in spellings
            else repr(name)
            for name in missing
        ]
        raise ValueError(
            f"The forward lacks {len(missing)} of the data's channels: "
            f"{list_names(described, 40)}. Rename them with rename_channels, leave "
            "them out with picks, or compute the forward from epochs.info."
        )
    return np.array([rows[name] for name in names])


def _plain(name: str) -> str:
    return "".join(name.split()).casefold()


def check_same_sensors(info: mne.Info, names: list[str], model: Any, what: str) -> None:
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
    # A template's forward has moved its electrodes, and knows from where.
    given = np.where(
        is_meg[:, None], there, [given_position(twin) for _, twin in pairs]
    )
    shifts = np.minimum(
        *(np.linalg.norm(here - each, axis=1) for each in (there, given))
    )
    shifts = np.nan_to_num(shifts) * here.any(axis=1) * given.any(axis=1)
    for sensors, cause in ((is_meg, "head position"), (~is_meg, "electrode montage")):
        shift = shifts[sensors].max(initial=0)
        if shift > MAX_SHIFT:
            warn(
                f"The data have another {cause} than {what}: sensors differ by up to "
                f"{1e3 * shift:.0f} mm, and the sources may be off by as much. "
                f"Compute {what} from these data."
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
    causes = [f"channels that are missing or bad ({list_names(lacking)})"] * bool(
        lacking
    )
    if new or not lacking:
        described = new or [projector["desc"] for projector in info["projs"]]
        causes.append(f"other projectors ({list_names(described)})")
    return " and ".join(causes)

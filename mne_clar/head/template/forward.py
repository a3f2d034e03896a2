"""The forward solution of any sensors on the template head."""

import os
from dataclasses import replace
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.utils import logger

from ..._utils.messages import list_names, warn
from ..._utils.types import Verbose
from ..electrodes.names import (
    has_position,
    is_not_scalp,
    refuse_derived_cap,
    standard_places,
    unplaceable,
)
from ..electrodes.placement import Placement, place_electrodes
from ..electrodes.scalp import Scalp
from .bem import template_bem
from .cache import cached_forward, is_small
from .scaled import scale_dipoles, scale_forward
from .shape import (
    FittedHead,
    fit_head,
    fit_shape,
    fit_to_cap,
    has_meg,
    measured_fiducials,
)
from .subject import SUBJECT, template_subjects_dir, unscaled_to_head

NEEDED = (
    "bem/inner_skull.surf",
    "bem/outer_skull.surf",
    "bem/outer_skin.surf",
    "mri/T1.mgz",
    "surf/lh.white",
)
MIN_DISTANCE = 5.0  # mm, from the inner skull
IN_PLACE = np.array([(-0.08, 0.0, 0.0), (0.0, 0.1, 0.0), (0.08, 0.0, 0.0)])


@mne.verbose
def template_forward(
    info: mne.Info,
    spacing: str | float = "oct6",
    *,
    subjects_dir: str | os.PathLike[str] | None = None,
    verbose: Verbose = None,
) -> mne.Forward:
    """Compute the forward solution of any sensors on the template head.

    Parameters
    ----------
    info : mne.Info
        The sensors. Electrodes are fitted to the template's scalp, from positions in
        any unit and frame, or from standard names. With MEG, or with measured
        electrodes and fiducials, the template is first fitted to the head. The log
        says how.
    spacing : str | float
        A cortical spacing such as ``"oct6"``, ``"ico4"`` or ``"all"``; or the step,
        in mm, of a volume grid.
    subjects_dir : path-like | None
        Where the template is kept; see `template_subjects_dir`.
    verbose : bool | str | int | None
        The logging level, as in MNE.

    Returns
    -------
    forward : mne.Forward
        A free-orientation forward for the subject ``"fsaverage5"``. If the template was
        fitted, its ``mri_head_t`` scales too, so that the MRI frame stays MNI space.
        `template_anatomy` gives what MNE's plots of the sensors need instead.

    Notes
    -----
    The template is FreeSurfer's average head [1]_, with three layers for EEG and one
    for MEG. The radius of a fit allows for the difference between it and a real head.
    Its folds are not the person's, so do not fit with ``loose=0``.

    References
    ----------
    .. [1] Fischl, Sereno, Tootell and Dale (1999). High-resolution intersubject
           averaging and a coordinate system for the cortical surface. Human Brain
           Mapping 8:272.

    Examples
    --------
    >>> info = mne.create_info(["Fz", "Cz", "Pz", "C3", "C4"], 250.0, "eeg")
    >>> mne_clar.datasets.template_forward(info, "ico3")["nchan"]
    5
    """
    return fit_template(info, spacing, subjects_dir)[0]


def fit_template(
    info: mne.Info,
    spacing: str | float = "oct6",
    subjects_dir: str | os.PathLike[str] | None = None,
) -> tuple[mne.Forward, str]:
    """Return the forward, and what was done with the head and the electrodes."""
    _check_info(info)
    folder = template_subjects_dir(subjects_dir)
    if not all((folder / SUBJECT / name).exists() for name in NEEDED):
        folder = template_subjects_dir()  # FreeSurfer's own: the same cortex, no head
    info, summary = put_on_template(info, folder)
    head, solve = fit_head(info), partial(_solve, spacing=spacing, folder=folder)
    kinds, scalp = {ch["kind"] for ch in info["chs"]}, read_scalp(folder)
    eeg_alone = kinds & {FIFF.FIFFV_EEG_CH, FIFF.FIFFV_MEG_CH} == {FIFF.FIFFV_EEG_CH}
    if not (eeg_alone and is_small(spacing, len(scalp.vertices))):
        return solve(info, head=head), summary
    info = mne.pick_info(info, mne.pick_types(info, eeg=True, exclude=()))
    for channel in info["chs"] if head.is_scaled else ():
        own = channel["loc"][:3]
        own[:] = mne.transforms.apply_trans(np.linalg.inv(head.from_unscaled), own)
    unscaled = partial(solve, head=FittedHead())
    forward = cached_forward(info, scalp, spacing, folder, unscaled)
    if head.is_scaled:
        scale_forward(forward, head)
    return forward, summary


def check_template(info: mne.Info) -> set[Any]:
    """Refuse what `fit_template` would, and list all that its forward depends on.

    The forward of one list serves every recording whose list is a part of it.
    """
    _check_info(info)
    placed = put_on_template(info, template_subjects_dir())[0]
    to_head = placed["dev_head_t"] if has_meg(placed) else None
    return {
        fit_head(placed).from_mni.tobytes(),
        to_head and to_head["trans"].tobytes(),
        frozenset(info.ch_names) - frozenset(placed.ch_names),
        *(
            (ch["ch_name"], ch["coil_type"], ch["loc"].tobytes())
            for ch in placed["chs"]
            if ch["kind"] in (FIFF.FIFFV_EEG_CH, FIFF.FIFFV_MEG_CH)
        ),
    }


def _check_info(info: mne.Info) -> None:
    if not isinstance(info, mne.Info):
        raise TypeError(f"info must be an mne.Info (epochs.info), got {type(info)}.")
    if (
        len(mne.pick_types(info, meg=True, ref_meg=False, exclude=()))
        and info["dev_head_t"] is None
    ):
        raise ValueError(
            'info["dev_head_t"] is None, so where the head was in the helmet is '
            "unknown. Use the info of the recording, or set it to the measured "
            "mne.Transform."
        )
    refuse_derived_cap(info)


def _solve(
    info: mne.Info, spacing: str | float, folder: Path, head: FittedHead
) -> mne.Forward:
    where = {"subjects_dir": folder}
    if isinstance(spacing, str):
        src = mne.setup_source_space(SUBJECT, spacing, add_dist=False, **where)
    else:
        inner = folder / SUBJECT / "bem/inner_skull.surf"
        src = mne.setup_volume_source_space(SUBJECT, spacing, surface=inner, **where)
    for space in src if head.is_scaled else ():
        space["rr"], space["nn"] = scale_dipoles(space["rr"], space["nn"], head)
    bem = template_bem(info, folder, head)
    trans = mne.Transform("mri", "head", head.rigid)
    forward = mne.make_forward_solution(
        info, trans, src, bem, mindist=MIN_DISTANCE * head.scales.min()
    )
    # With the scales in it, the MRI frame stays MNI space, in a saved forward too.
    for holder in (forward, forward["info"]) if head.is_scaled else ():
        holder["mri_head_t"]["trans"] = head.from_mni
    return forward


def put_on_template(info: mne.Info, folder: Path) -> tuple[mne.Info, str]:
    """Copy the info with its electrodes on the scalp, and say how it was fitted."""
    info = _modelled_channels(info)
    parts: list[FittedHead | Placement] = [head := fit_head(info)]
    electrodes = [info["chs"][i] for i in mne.pick_types(info, eeg=True, exclude=())]
    if electrodes:
        parts.append(placement := _place(electrodes, info, head, folder))
        for channel, position in zip(electrodes, placement.positions, strict=True):
            channel["loc"] = np.r_[position, np.nan_to_num(channel["loc"][3:])]
            channel["coord_frame"] = FIFF.FIFFV_COORD_HEAD
    if summary := " ".join(part.summary for part in parts).strip():
        logger.info(summary)
    for doubt in (doubt for part in parts for doubt in part.doubts):
        warn(doubt)
    return info, summary


def distances_on_template(info: mne.Info, model: mne.Info) -> dict[str, float]:
    """Measure how far the template would put each electrode from those in ``model``."""
    modelled = {ch["ch_name"]: ch["loc"][:3] for ch in model["chs"]}
    electrodes = [
        ch
        for ch in info["chs"]
        if ch["kind"] == FIFF.FIFFV_EEG_CH and ch["ch_name"] in modelled
    ]
    if not electrodes:
        return {}
    places = np.array([modelled[ch["ch_name"]] for ch in electrodes])
    # The model says whether there was MEG, which the data may have lost since. Earlier
    # releases stretched every cap without it onto the unscaled template.
    heads = [fit_shape(info)] if has_meg(model) else [fit_to_cap(info), FittedHead()]
    try:
        found = [_place(electrodes, info, h, template_subjects_dir()) for h in heads]
    except (ValueError, ImportError):  # so it did not make that model from these data
        return {}
    apart = min((np.linalg.norm(f.positions - places, axis=1) for f in found), key=sum)
    return {
        ch["ch_name"]: float(each) for ch, each in zip(electrodes, apart, strict=True)
    }


def _place(
    electrodes: list[Any], info: mne.Info, head: FittedHead, folder: Path
) -> Placement:
    """Place them on the unscaled template, and take them along to the fitted one."""
    given = np.array([ch["loc"][:3] for ch in electrodes], float)
    names = tuple(ch["ch_name"] for ch in electrodes)
    fiducials = measured_fiducials(info)
    if head.is_scaled:
        to_template = np.linalg.inv(head.from_unscaled)
        placed = np.array([has_position(point) for point in given])
        given[placed] = mne.transforms.apply_trans(to_template, given[placed])
        # The fit has aligned them already, and these say that their axes are right.
        fiducials = None if fiducials is None else IN_PLACE
    marks = None if fiducials is None else fiducials.tobytes()
    found = _place_once(names, given.tobytes(), marks, folder)
    moved = mne.transforms.apply_trans(head.from_unscaled, found.positions)
    return replace(found, positions=moved) if head.is_scaled else found


@lru_cache(8)
def _place_once(
    names: tuple[str, ...], given: bytes, fiducials: bytes | None, folder: Path
) -> Placement:
    """Remember the last few caps: each fit checks its own against the forward."""
    marks = None if fiducials is None else np.frombuffer(fiducials).reshape(3, 3)
    points = np.frombuffer(given).reshape(-1, 3)
    return place_electrodes(list(names), points, marks, read_scalp(folder))


@cache
def read_scalp(subjects_dir: Path) -> Scalp:
    """Read the template's scalp, in the head frame."""
    points, triangles = mne.read_surface(subjects_dir / SUBJECT / "bem/outer_skin.surf")
    return Scalp(
        mne.transforms.apply_trans(unscaled_to_head(), points / 1e3), triangles
    )


def _modelled_channels(info: mne.Info) -> mne.Info:
    """Copy the info, without the channels that no forward can have."""
    channels, names = info["chs"], info.ch_names
    eeg = [i for i, ch in enumerate(channels) if ch["kind"] == FIFF.FIFFV_EEG_CH]
    eyes = [i for i in eeg if is_not_scalp(names[i])]
    scalp = [i for i in eeg if i not in eyes]
    unplaced = [i for i in scalp if not has_position(channels[i]["loc"][:3])]
    # Without any position all go by name, the bad ones too.
    places = dict(zip(scalp, standard_places([names[i] for i in scalp]), strict=True))
    by_name = [i for i in scalp if unplaced == scalp and has_position(places[i])]
    bads = [i for i in unplaced if names[i] in info["bads"] and i not in by_name]
    lost = unplaceable([channels[i] for i in scalp if i not in bads])
    extras = [i for i in scalp if names[i] in lost]
    kit = [
        i
        for i, ch in enumerate(channels)
        if ch["coil_type"] == FIFF.FIFFV_COIL_KIT_REF_MAG
    ]
    for found, cause, cure in (
        (
            eyes,
            "are eye, heart or muscle channels typed as EEG",
            "Correct them with set_channel_types",
        ),
        (bads, "are bad and have no position", "Give them one to interpolate them"),
        (
            extras,
            "have no position and no standard name",
            'Give them a position, or add them to info["bads"]',
        ),
        (
            kit,
            "are KIT reference channels, which MNE cannot model",
            "Drop them once they have served for denoising",
        ),
    ):
        if found:
            listed = list_names(names[i] for i in found)
            warn(f"The forward leaves out {listed}, which {cause}. {cure}.")
    return mne.pick_info(
        info, np.delete(np.arange(len(names)), eyes + bads + extras + kit)
    )

"""The template at a person's size: a forward of it, and a subject for MNE's plots."""

import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.transforms import apply_trans

from ..._utils.files import staged_files
from ..._utils.types import Array
from .shape import FittedHead
from .subject import SUBJECT, template_subjects_dir


def _unit(normals: Array) -> Array:
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    return normals / np.where(lengths > 0, lengths, 1)


def scale_dipoles(
    points: Array, normals: Array, head: FittedHead
) -> tuple[Array, Array]:
    """Take points and unit normals from the template's MRI frame to the scaled one."""
    return points * head.scales, _unit(normals / head.scales)


def scale_forward(forward: mne.Forward, head: FittedHead) -> None:
    """Take an EEG forward of the template's own size to the ``head``, in place.

    Potentials fall with the square of a head's size. That saves solving every head
    anew. It is exact for equal scales, and about 6% off for a real head's.
    """
    move = head.from_unscaled
    back = np.linalg.inv(move[:3, :3])
    turn = FittedHead().rigid[:3, :3] @ head.rigid[:3, :3].T
    gain = forward["sol"]["data"]
    blocks = gain.reshape(len(gain), -1, 3) @ (turn / head.scales.prod() ** (2 / 3))
    gain = np.asfortranarray(blocks.reshape(gain.shape), gain.dtype)
    forward["sol"]["data"], forward["_orig_sol"] = gain, gain.copy(order="F")
    forward["source_rr"] = apply_trans(move, forward["source_rr"])
    for space in forward["src"]:
        space["nn"] = _unit(space["nn"] @ back)
        space["rr"] = apply_trans(move, space["rr"])
    for channel in forward["info"]["chs"]:
        channel["loc"][:3] = apply_trans(move, channel["loc"][:3])
    for holder in (forward, forward["info"]):
        holder["mri_head_t"]["trans"] = head.from_mni


def template_anatomy(forward: mne.Forward) -> dict[str, Any]:
    """Give the head of a `template_forward` as MNE's plots of the sensors need it.

    They take only a rigid transform, but the ``mri_head_t`` of a template that was
    fitted to a head also scales. So a copy of the template is scaled, once, with
    `mne.scale_mri`, and kept beside it in the cache.

    Parameters
    ----------
    forward : mne.Forward
        From `template_forward`.

    Returns
    -------
    anatomy : dict
        The arguments ``trans``, ``subject`` and ``subjects_dir``, for
        `mne.viz.plot_alignment`, `mne.Report.add_trans` and `mne.viz.Brain`.

    Notes
    -----
    If the template [1]_ was not scaled, the subject is ``"fsaverage5"`` itself. Use the
    copy only to draw the sensors with the head. Source estimates stay on
    ``"fsaverage5"``.

    References
    ----------
    .. [1] Fischl, Sereno, Tootell and Dale (1999). High-resolution intersubject
           averaging and a coordinate system for the cortical surface. Human Brain
           Mapping 8:272.

    Examples
    --------
    >>> anatomy = mne_clar.datasets.template_anatomy(fwd)
    >>> sorted(anatomy)  # for mne.viz.plot_alignment(epochs.info, **anatomy)
    ['subject', 'subjects_dir', 'trans']
    """
    if not isinstance(forward, mne.Forward):
        raise TypeError(
            f"forward must be an mne.Forward, got {type(forward).__name__}."
        )
    if (name := forward["src"][0].get("subject_his_id")) != SUBJECT:
        raise ValueError(
            f"The forward is of the subject {name!r}, not of the template. Give MNE "
            'that subject, with fwd["mri_head_t"] as trans.'
        )
    affine, folder = forward["mri_head_t"]["trans"], template_subjects_dir()
    scales = np.linalg.norm(affine[:3, :3], axis=0)
    if not np.allclose(scales, 1, atol=1e-3):
        name = "{}-{:.3f}-{:.3f}-{:.3f}".format(SUBJECT, *scales)
        if not (folder / name).exists():
            _write_scaled(folder, name, scales.round(3))
        # MNE scales only the one surface, and the template's two are the same mesh.
        head = folder / name / "bem" / f"{name}-head.fif"
        if not (dense := head.with_stem(f"{head.stem}-dense")).exists():
            with staged_files(dense.parent, [dense.name]) as draft:
                shutil.copy(head, draft / dense.name)
    trans = mne.Transform("mri", "head", affine / np.append(scales, 1))
    return {"trans": trans, "subject": name, "subjects_dir": folder}


def _write_scaled(folder: Path, name: str, scales: Any) -> None:
    """Build it aside and rename it, so that nobody ever sees half a subject."""
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        shutil.copytree(folder / SUBJECT, Path(scratch, SUBJECT))
        mne.scale_mri(
            SUBJECT, name, scales, subjects_dir=scratch, annot=True, verbose="error"
        )
        with suppress(OSError):  # another process was faster
            Path(scratch, name).rename(folder / name)

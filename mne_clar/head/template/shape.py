"""The template, turned, shifted and scaled to a head that was digitised.

MNE's `Coregistration` knows no usual proportions, and so has no height for a partial
shape or for fiducials alone.
"""

from dataclasses import dataclass, field, replace
from functools import cache, lru_cache

import mne
import numpy as np
import scipy
from mne.io.constants import FIFF
from mne.transforms import apply_trans
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from ..._utils.types import Array
from ..electrodes.names import builtin_positions
from ..electrodes.scalp import (
    Scalp,
    fiducial_frame,
    fit_sphere,
    is_estimated,
    is_sphere,
)
from .subject import mne_file, unscaled_to_head

# Real heads against the template: across, along and in height. These are the medians of
# sixteen adults. Their logarithms vary by about so much each; the size of the whole is
# left nearly free, for children.
USUAL_SCALES = 1 / np.array([1.11, 1.09, 1.22])
SHAPE_SPREAD, SIZE_SPREAD = 0.04, 0.2
# In m: of a point from the fitted scalp, at first and in the end; and of a fiducial.
POINT_SPREADS, FIDUCIAL_SPREAD = (0.012, 0.003), 0.005
N_INDEPENDENT = 40  # points; further ones share the errors of their neighbours
MIN_POINTS = 15  # that make a shape
STRAY = 0.012  # m from the scalp
BAD_POINTS, BAD_FIDUCIAL = 0.005, 0.025  # m: the median miss, and the largest
PLAUSIBLE_SCALES = (0.45, 1.2)  # from a newborn to the largest adult
ROUNDED = 0.002  # m, by which a stored position may differ from the true one
# The mean scale below which a head is a child's: a ninth below the usual adult's, as a
# circumference of 50 cm is against one of 56.
CHILD = 0.78
CHILDS_RADIUS = (0.04, 0.08)  # m: from a preterm baby's head to that circumference
CHILDS_SKULL = (
    "The head is much smaller than an adult's, and the template was scaled to it. But "
    "a child's skull is thinner, conducts better, and may have open fontanelles. So "
    "the EEG's sources may be too large and too near the scalp, and their radius too "
    "small. If you can, make a forward from a template of that age, such as those of "
    "mne.datasets.fetch_infant_template."
)
FIDUCIAL_ORDER = (FIFF.FIFFV_POINT_LPA, FIFF.FIFFV_POINT_NASION, FIFF.FIFFV_POINT_RPA)
# What the head frame itself says of them, if they were not kept.
ON_AXES = np.array([(0, 1, 1), (1, 0, 1), (0, 1, 1)])
CURE = "Check the digitised points, or coregister an MRI with mne coreg."


@cache
def _template_fiducials() -> Array:
    stored = mne.io.read_fiducials(mne_file("fiducials"), verbose="error")[0]
    return np.array(
        [p["r"] for key in FIDUCIAL_ORDER for p in stored if p["ident"] == key]
    )


@dataclass(frozen=True, eq=False)
class FittedHead:
    """Where the template lies in a person's head frame.

    Attributes
    ----------
    scales : ndarray, shape (3,)
        Along the axes of its MRI.
    rigid : ndarray, shape (4, 4)
        From that scaled frame to the head frame.
    summary : str
        What was done, and how well it fits.
    doubts : list of str
        What the user should check.
    """

    scales: Array = field(default_factory=lambda: np.ones(3))
    rigid: Array = field(default_factory=unscaled_to_head)
    summary: str = ""
    doubts: list[str] = field(default_factory=list)

    @property
    def is_scaled(self) -> bool:
        """Whether it was fitted at all."""
        return bool((self.scales != 1).any())

    @property
    def from_mni(self) -> Array:
        """The affine from the template's MRI frame to the head frame."""
        return self.rigid @ np.diag([*self.scales, 1])

    @property
    def from_unscaled(self) -> Array:
        """The affine from the template's own head frame."""
        return self.from_mni @ np.linalg.inv(unscaled_to_head())


def measured_fiducials(info: mne.Info) -> Array | None:
    """Give LPA, nasion and RPA, unless they are missing or made up."""
    points = {
        p["ident"]: p["r"]
        for p in info["dig"] or []
        if p["kind"] == FIFF.FIFFV_POINT_CARDINAL
    }
    if not set(FIDUCIAL_ORDER) <= set(points):
        return None
    fiducials = np.array([points[key] for key in FIDUCIAL_ORDER], float)
    usable = np.isfinite(fiducials).all() and not is_estimated(fiducials)
    return fiducials if usable else None


def shape_points(info: mne.Info) -> Array:
    """List the digitised points that lie on the scalp, and not on the face or neck.

    A measured cap joins a head shape that is sparse, or covers only a part of the head.
    """

    def of_kind(*kinds: int) -> Array:
        own = [
            p["r"]
            for p in info["dig"] or []
            if p["kind"] in kinds and p["coord_frame"] == FIFF.FIFFV_COORD_HEAD
        ]
        points = np.array(own, float).reshape(-1, 3)
        return points[np.isfinite(points).all(axis=1) & (points[:, 2] > 0)]

    points = of_kind(FIFF.FIFFV_POINT_EXTRA, FIFF.FIFFV_POINT_HPI)
    # Electrodes stand above the scalp, and may be a maker's rather than measured.
    cap = of_kind(FIFF.FIFFV_POINT_EEG)
    if len(cap) < MIN_POINTS or is_sphere(cap):
        return points
    is_whole = (
        len(points) >= MIN_POINTS
        and (np.ptp(points, axis=0) > np.ptp(cap, axis=0) / 2).all()
    )
    return points if is_whole else np.r_[points, cap]


def has_meg(info: mne.Info) -> bool:
    """Tell whether any sensor is one that cannot be stretched onto a head."""
    return any(ch["kind"] == FIFF.FIFFV_MEG_CH for ch in info["chs"])


def fit_head(info: mne.Info) -> FittedHead:
    """Fit the template to the head shape and the fiducials, for any sensors."""
    head = fit_shape(info) if has_meg(info) else fit_to_cap(info)
    if "eeg" in info.get_channel_types() and np.cbrt(head.scales.prod()) < CHILD:
        return replace(head, doubts=[*head.doubts, CHILDS_SKULL])
    return head


def fit_to_cap(info: mne.Info) -> FittedHead:
    """Do so for EEG alone if it was measured. Any other cap is stretched instead."""
    points, fiducials = shape_points(info), measured_fiducials(info)
    if fiducials is None or len(points) < MIN_POINTS or _is_generic(points.tobytes()):
        return FittedHead()
    # Electrodes may come in any unit and frame, which then tell no size.
    frame = fiducial_frame(points, fiducials)
    if frame is None or not np.allclose(frame, np.eye(4), atol=ROUNDED):
        return _given_up(points, "its fiducials do not lie on it, or not in its frame")
    # A cap that was registered to MNI space has the template's own fiducials. Lying
    # near its scalp is no such sign: a smaller head's cap can do so by chance.
    own = apply_trans(unscaled_to_head(), _template_fiducials())
    if np.allclose(fiducials, own, atol=ROUNDED):
        return FittedHead()
    head = _fit(points.tobytes(), fiducials.tobytes())
    return head if head.is_scaled else _given_up(points, "no head has its proportions")


def _given_up(points: Array, reason: str) -> FittedHead:
    """Say that the template keeps its size; as a doubt, if the cap is a child's."""
    text = f"The template was not fitted to the cap, because {reason}."
    radius = np.median(fit_sphere(points)[1])
    if not CHILDS_RADIUS[0] < radius < CHILDS_RADIUS[1]:
        return FittedHead(summary=text)
    doubt = (
        f"{text} So it keeps an adult's size, though the cap has a radius of only "
        f"{1e3 * radius:.0f} mm, and the amplitudes may be far too large. {CURE}"
    )
    return FittedHead(doubts=[doubt])


@lru_cache(8)
def _is_generic(shape: bytes) -> bool:
    """Tell whether the points are those of one of MNE's montages, at its own size."""
    points = np.frombuffer(shape).reshape(-1, 3)
    montages = map(builtin_positions, mne.channels.get_builtin_montages())
    return any(
        np.median(cdist(points, list(each.values())).min(axis=1)) < ROUNDED / 4
        for each in montages
    )


def fit_shape(info: mne.Info) -> FittedHead:
    """Do so with whatever was digitised."""
    points, fiducials = shape_points(info), measured_fiducials(info)
    if fiducials is None and len(points) < MIN_POINTS:
        return FittedHead(
            summary="There are no fiducials or head shape, so the template keeps its "
            "own size, which is a fifth taller than most heads."
        )
    return _fit(points.tobytes(), None if fiducials is None else fiducials.tobytes())


@cache
def template_skin() -> Scalp:
    """Read the template's scalp with its face, in its MRI frame."""
    surface = mne.read_bem_surfaces(mne_file("head"), verbose="error")[0]
    return Scalp(surface["rr"].astype(float), surface["tris"].astype(int))


@lru_cache(8)
def _fit(shape: bytes, marks: bytes | None) -> FittedHead:
    """Remember the last few: each fit checks its sensors against the forward's."""
    points = np.frombuffer(shape).reshape(-1, 3)
    fiducials = (
        np.zeros((3, 3)) if marks is None else np.frombuffer(marks).reshape(3, 3)
    )
    known = ON_AXES if marks is None else np.ones((3, 3))
    own = _template_fiducials()
    prior = np.linalg.cholesky(
        np.linalg.inv(SHAPE_SPREAD**2 * np.eye(3) + SIZE_SPREAD**2)
    )
    weight = min(N_INDEPENDENT / max(len(points), 1), 1.0)

    def misses(change: Array) -> tuple[Array, Array]:
        head = _moved(change)
        inside = apply_trans(np.linalg.inv(head.from_mni), points)
        heights = head.scales.mean() * template_skin().heights(inside)
        return heights, known * (apply_trans(head.from_mni, own) - fiducials)

    def residuals(change: Array, spread: float) -> Array:
        heights, offsets = misses(change)
        return np.r_[
            np.sqrt(weight) * _robust(heights / spread),
            _robust(offsets.ravel() / FIDUCIAL_SPREAD),
            change[6:] @ prior,
        ]

    reach = np.linalg.norm(points if marks is None else fiducials, axis=1)
    usual = np.linalg.norm(apply_trans(_moved(np.zeros(9)).from_mni, own), axis=1)
    change = np.zeros(9)
    if marks is not None:
        change[6:] = np.log(max(reach.mean(), 1e-6) / usual.mean())
    for spread in POINT_SPREADS:
        sizes = np.repeat([1.0, 0.1, 1.0], 3)
        change = scipy.optimize.least_squares(
            residuals, change, x_scale=sizes, args=(spread,)
        ).x
    heights, offsets = misses(change)
    apart = None if marks is None else np.linalg.norm(offsets, axis=1).max()
    return _judged(_moved(change), np.abs(heights), apart)


def _robust(sizes: Array) -> Array:
    """Make squares the negative log density of a Student with 3 degrees of freedom."""
    return np.sign(sizes) * np.sqrt(4 * np.log1p(sizes**2 / 3))


def _moved(change: Array) -> FittedHead:
    """Apply a turn, a shift and logarithms of scales to the usual head."""
    scales, unscaled = USUAL_SCALES * np.exp(change[6:]), unscaled_to_head()
    origin, rigid = np.linalg.inv(unscaled)[:3, 3], np.eye(4)
    rigid[:3, :3] = Rotation.from_rotvec(change[:3]).as_matrix() @ unscaled[:3, :3]
    rigid[:3, 3] = change[3:6] - rigid[:3, :3] @ (scales * origin)
    return FittedHead(scales, rigid)


def _judged(head: FittedHead, heights: Array, apart: float | None) -> FittedHead:
    """Add what was done, and what speaks against it."""
    low, high = PLAUSIBLE_SCALES
    if not ((low < head.scales) & (head.scales < high)).all():
        return FittedHead(
            doubts=[
                "The digitised points are of no head's size, so the template keeps its "
                f"own, and the sources may be far off. They must be in metres. {CURE}"
            ]
        )
    used, misses = [], []
    if len(heights):
        used.append(f"{len(heights)} points of the head shape")
        misses.append(
            f"the points lie {1e3 * np.median(heights):.1f} mm from its scalp (median; "
            f"{np.sum(heights > STRAY)} strays)"
        )
    if apart is not None:
        used.append("the fiducials")
        misses.append(f"the fiducials are at most {1e3 * apart:.0f} mm from its own")
    summary = (
        f"The template was fitted to {' and '.join(used)}, with scales of "
        f"{describe_scales(head.scales)}: {', and '.join(misses)}."
    )
    if len(heights) < MIN_POINTS:
        summary += " Its height follows the usual proportions."
    bad = len(heights) >= MIN_POINTS and np.median(heights) > BAD_POINTS
    doubt = (
        f"The template fits this head badly: {', and '.join(misses)}. The sources may "
        f"be further off than their radius says. {CURE}"
    )
    doubts = [doubt] if bad or (apart or 0) > BAD_FIDUCIAL else []
    return FittedHead(head.scales, head.rigid, summary, doubts)


def describe_scales(scales: Array) -> str:
    """Name the three."""
    return "{:.2f} across, {:.2f} along and {:.2f} in height".format(*scales)

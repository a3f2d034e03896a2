"""Electrodes in any unit, frame and size, fitted to the template's scalp."""

from dataclasses import dataclass

import mne
import numpy as np
import scipy

from ..._utils.messages import list_names
from ..._utils.types import Array
from .axes import check_axes
from .names import (
    builtin_positions,
    has_position,
    look_up,
    number_of,
    plain_name,
    standard_places,
    standard_positions,
)
from .scalp import (
    HEAD_RADIUS,
    MIN_ANCHORS,
    Scalp,
    fiducial_frame,
    fit_sphere,
    guess_unit,
    is_sphere,
)

# Distances in m. Between copies of one montage; between a head and the scalp, if it
# already fits; between a real cap and the standard; and beyond which no cap slips.
SAME, ON_SCALP, CAP_ERROR, MISPLACED = 0.001, 0.004, 0.02, 0.045
NO_HEAD = 0.01  # m from the scalp after the best fit, for half of the electrodes
# The spheres of these makers put Fpz, T7 and Oz on the equator, as in easycap-M1.
EQUATORIAL = ("biosemi", "easycap", "brainproducts")
UNITS = {1.0: "m", 0.1: "units of the head's radius", 0.01: "cm", 0.001: "mm"}
CURE = "Set a montage that suits the cap, with set_montage or --montage"
BY_FIDUCIALS = "aligned by their fiducials"
UNCHECKED = ", taking their axes on trust"


@dataclass(frozen=True, eq=False)
class Placement:
    """Where the electrodes go.

    Attributes
    ----------
    positions : ndarray, shape (n_electrodes, 3)
        On the scalp, in the template's head frame.
    summary : str
        What was done, and how well it fits.
    doubts : list of str
        What the user should check.
    """

    positions: Array
    summary: str
    doubts: list[str]


def place_electrodes(
    names: list[str], given: Array, fiducials: Array | None, scalp: Scalp
) -> Placement:
    """Fit electrodes to the scalp, or refuse. ``fiducials`` are LPA, nasion and RPA."""
    standard = standard_places(names)
    named = np.isfinite(standard[:, 0])
    placed = np.array([has_position(point) for point in given])
    points, doubts, how = given.copy(), [], "by their standard names"
    if placed.any():
        own = [name for name, has in zip(names, placed, strict=True) if has]
        fitted, how = _fit(own, given[placed], standard[placed], fiducials, scalp)
        if fitted is None:
            if not named.all():
                raise ValueError(
                    "The electrodes' positions do not lie on a scalp, and these have "
                    "no standard name "
                    f"to go by: {list_names(np.array(names)[~named])}. {CURE}."
                )
            doubts.append(
                "The electrodes' positions do not lie on a scalp, so they were "
                f"ignored for the standard names. {CURE}."
            )
            fitted, how = standard[placed], "by their standard names"
        points[placed] = fitted
        if how.endswith(UNCHECKED):
            doubts.append(
                "The cap covers only a part of the head, and has no standard names or "
                "measured fiducials, so its axes could not be checked. See that x goes "
                "to the right, y to the nose and z up."
            )
    if (lost := ~placed & ~named).any():
        cure = f'{CURE}, or add them to info["bads"].'
        if "A9" in names:
            cure += " BioSemi's inputs from A1 on take a montage such as biosemi64."
        raise ValueError(
            "These EEG channels have no position and no standard name: "
            f"{list_names(np.array(names)[lost])}. {cure}"
        )
    points[~placed] = standard[~placed]
    astray = named & (np.linalg.norm(points - standard, axis=1) > MISPLACED)
    if (by_name := astray | (~placed & placed.any())).any():
        doubts.append(
            "These electrodes have no position, or one far from where their name "
            "belongs, and "
            f"were put on the scalp by name: {list_names(np.array(names)[by_name])}. "
            "Check the montage."
        )
    points[astray] = standard[astray]
    on_scalp = scalp.project(points)
    apart = 1e3 * np.linalg.norm(points - on_scalp, axis=1)
    if (far := apart > 1e3 * MISPLACED).any():
        raise ValueError(
            "These electrodes lie far from the scalp that the others fit: "
            f"{list_names(np.array(names)[far])}. "
            'Correct the montage, or add them to info["bads"].'
        )
    summary = (
        f"{len(names)} electrodes were put on the template {how}. They then lay "
        f"{np.median(apart):.1f} mm from its scalp (median; at most "
        f"{apart.max():.0f}), and were projected on it."
    )
    return Placement(on_scalp, summary, doubts)


def _fit(
    names: list[str],
    points: Array,
    standard: Array,
    fiducials: Array | None,
    scalp: Scalp,
) -> tuple[Array | None, str]:
    """Return positions near the scalp, or None if these are no head; and say how."""
    named = np.isfinite(standard[:, 0])
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if len(points) < MIN_ANCHORS or spreads[2] <= 0.05 * spreads[0]:  # too few, or flat
        fits = np.median(np.abs(scalp.heights(points))) < 2 * ON_SCALP
        agrees = (np.linalg.norm(points - standard, axis=1)[named] < MISPLACED).all()
        return (points, "as they were") if fits and agrees else (None, "")
    montage, canonical = _recognise(names, points)
    if named.sum() >= MIN_ANCHORS:
        aligned, misfit = _align(points, standard)
        if misfit > 1.5 * CAP_ERROR:
            return None, ""
        if montage or is_sphere(points):  # generic positions say no more than names
            warped = _warp(aligned, aligned[named], standard[named])
            return warped, "by their standard names, since their positions are generic"
        fitted, how = _fit_frame(points, fiducials, scalp)
        if np.median(np.linalg.norm(fitted - standard, axis=1)[named]) < CAP_ERROR:
            return fitted, how
        anchors = np.c_[aligned, np.ones(len(points))]
        close = named & (np.linalg.norm(aligned - standard, axis=1) < MISPLACED)
        affine = np.linalg.lstsq(anchors[close], standard[close], rcond=None)[0]
        how = "by turning, shifting and scaling them to fit their standard names"
        return anchors @ affine, how
    if montage.startswith(EQUATORIAL):
        sphere = builtin_positions("easycap-M1")
        targets = look_up(list(sphere), standard_positions())
        known = np.isfinite(targets[:, 0])
        return _warp(
            canonical, np.array(list(sphere.values()))[known], targets[known]
        ), f"as the montage {montage}, bent from a sphere to a head"
    if montage:
        fitted, how = _fit_frame(canonical, None, scalp)
        return fitted, f"as the montage {montage}, {how}"
    fitted, how = _fit_frame(points, fiducials, scalp)
    if np.median(np.abs(scalp.heights(fitted))) > NO_HEAD or not _is_round(points):
        return None, ""
    in_frame, steps = _in_head_frame(points, fiducials)
    if BY_FIDUCIALS not in steps and not check_axes(in_frame, CURE):
        how += UNCHECKED
    return fitted, how


def _align(points: Array, targets: Array) -> tuple[Array, float]:
    """Turn, shift and scale the points to those that have targets; give the misfit."""
    known = np.isfinite(targets[:, 0])
    centred, centre = points - points[known].mean(axis=0), targets[known].mean(axis=0)
    left, _, right = np.linalg.svd(centred[known].T @ (targets[known] - centre))
    scale = np.linalg.norm(targets[known] - centre) / (
        np.linalg.norm(centred[known]) or 1.0
    )
    hand = np.sign(np.linalg.det(left @ right))
    turned, mirrored = (
        centre + scale * centred @ (left * (1, 1, sign)) @ right
        for sign in (hand, -hand)
    )
    misfit, mirrored_misfit = (
        float(np.median(np.linalg.norm(each - targets, axis=1)[known]))
        for each in (turned, mirrored)
    )
    if mirrored_misfit < min(misfit / 2, CAP_ERROR):
        raise ValueError(
            "The electrodes' positions are a mirror image of what their names say: "
            "left and right are swapped, or two axes are. Either the montage or the "
            f"names may be wrong, so the side of a source cannot be known. {CURE}."
        )
    return turned, misfit


def _recognise(names: list[str], points: Array) -> tuple[str, Array]:
    """Find the montage of MNE's that these are a copy of, and its own positions."""
    numbers = [number_of(plain_name(name)) for name in names]
    for montage in mne.channels.get_builtin_montages():
        places = builtin_positions(montage)
        own = look_up(numbers, {number_of(name): p for name, p in places.items()})
        known = np.isfinite(own[:, 0])
        if known.mean() < 0.8 or known.sum() < MIN_ANCHORS:
            continue
        # Distances tell a copy from a like-named cap, whether or not it is mirrored.
        shapes = [
            np.linalg.norm(each[known] - each[known].mean(axis=0), axis=1)
            for each in (points, own)
        ]
        if (
            np.abs(shapes[0] * shapes[1].mean() / shapes[0].mean() - shapes[1]).mean()
            < SAME / 2
        ):
            aligned, misfit = _align(points, own)
            if misfit < SAME:
                return montage, aligned
    return "", points


def _is_round(points: Array) -> bool:
    radii = fit_sphere(points)[1]
    return bool(radii.std() < 1.5 * NO_HEAD / HEAD_RADIUS * radii.mean())


def _warp(points: Array, anchors: Array, targets: Array) -> Array:
    """Move the anchors to their targets, and the points along with them."""
    return scipy.interpolate.RBFInterpolator(
        anchors, targets, kernel="linear", degree=1, smoothing=1e-9
    )(points)


def _in_head_frame(points: Array, fiducials: Array | None) -> tuple[Array, list[str]]:
    """Convert to metres, and to the frame of the fiducials if they lie on this head."""
    unit = guess_unit(points)
    steps = [] if unit == 1 else [f"converted from {UNITS.get(unit, 'another unit')}"]
    frame = (
        None if fiducials is None else fiducial_frame(unit * points, unit * fiducials)
    )
    if frame is None:
        return unit * points, steps
    aligned = mne.transforms.apply_trans(frame, unit * points)
    return aligned, [*steps, BY_FIDUCIALS]


def _fit_frame(
    points: Array, fiducials: Array | None, scalp: Scalp
) -> tuple[Array, str]:
    """Keep the axes of the head frame, and fit its origin and size to the scalp."""
    points, steps = _in_head_frame(points, fiducials)
    if np.median(np.abs(scalp.heights(points))) > ON_SCALP:
        centre, radii = fit_sphere(points)
        size = HEAD_RADIUS / np.median(radii)

        def moved(change: Array) -> Array:
            return (
                scalp.centre + change[:3] + size * (1 + change[3:]) * (points - centre)
            )

        def misfits(change: Array) -> Array:
            # A cap that covers little of the head must not slide or stretch far.
            return np.r_[
                scalp.heights(moved(change)),
                change[:3] / 2,
                HEAD_RADIUS * change[3:] / 2,
            ]

        points = moved(
            scipy.optimize.least_squares(
                misfits,
                np.zeros(6),
                loss="soft_l1",
                f_scale=ON_SCALP,
                x_scale=[HEAD_RADIUS] * 3 + [1] * 3,
            ).x
        )
        steps.append("shifted and scaled to the scalp")
    return points, ", ".join(steps) or "as they were"

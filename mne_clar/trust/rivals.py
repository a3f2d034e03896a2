"""Another account that is nearly as probable, and tells another story."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from .._utils.types import Array
from ..search.ladder import Ladder
from ..search.places import Places

NEARLY = 1 / 3  # the odds, against the reported account


@dataclass(frozen=True, eq=False)
class Rival:
    """How it differs from the reported one.

    Attributes
    ----------
    lacks : ndarray of int
        The sources within whose radius it has none.
    instead : ndarray of int
        Its locations that lie within no radius.
    """

    lacks: Array
    instead: Array


def find_rival(
    ladder: Ladder, places: Places, radius: Array, counted: bool
) -> Rival | None:
    """Find the likeliest rival that lacks a source; if ``counted``, of any size."""
    evidence, positions = (
        ladder.posterior.log_evidence,
        ladder.posterior.space.positions,
    )
    own, reaches = places.account, np.nan_to_num(radius)[:, None]
    rivals = [a for a in ladder.met if len(a) and (counted or len(a) == len(own))]
    for account in sorted(rivals, key=evidence, reverse=True):
        if evidence(account) < evidence(own) + np.log(NEARLY):
            break
        theirs = np.array(account.locations)
        covered = cdist(positions[places.locations], positions[theirs]) <= reaches
        if not covered.any(axis=1).all() and account != own:
            lacks = np.flatnonzero(~covered.any(axis=1))
            return Rival(lacks, theirs[~covered.any(axis=0)])
    return None

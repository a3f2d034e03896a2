"""Whether an effect can be told from what changes over a recording."""

import numpy as np
from scipy.special import stdtr

from .._utils.types import Array
from ..noise.trials import effect_scores
from .layout import Layout

CHANCE = 0.001  # that a random order has such a trend, and again that it has such runs


def describe_confound(layout: Layout, onsets: Array) -> str:
    """Say how the effect follows the epochs' ``onsets``; nothing if it does not."""
    order = np.argsort(onsets[layout.used], kind="stable")
    regressors, count = layout.regressors[layout.used][order], len(order)
    if not layout.design.compares or count < 4:
        return ""
    scores = effect_scores(regressors, np.ones(count), 0 * order, layout.matrix)
    scores -= scores.mean(axis=0)
    if not (sizes := np.linalg.norm(scores, axis=0)).all():
        return ""
    scores, time = scores / sizes, np.arange(count) - (count - 1) / 2
    trend = np.abs(time @ scores).max() / np.linalg.norm(time)
    runs = (scores[1:] * scores[:-1]).sum(axis=0).max()
    chance = CHANCE / scores.shape[1]
    if 2 * _chance_of(trend, count) < chance:
        how = f"it correlates with the order of the epochs (r = {trend:.2f})"
    elif _chance_of(runs, count) < chance:
        how = f"neighbouring epochs are alike in it (r = {runs:.2f})"
    else:
        return ""
    return (
        f"The effect {layout.design.title!r} is confounded with the time in the "
        f"recording: {how}. Any drift over the session, as of alertness or of the "
        "electrodes, can then give a source. If the conditions alternate, add the "
        "epoch's number to the metadata and to design, which takes a steady drift out."
    )


def _chance_of(correlation: float, count: int) -> float:
    t = correlation * np.sqrt((count - 2) / max(1 - correlation**2, 1e-12))
    return float(stdtr(count - 2, -t))

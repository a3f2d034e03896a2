"""A cap and an average that only their file can put right."""

import mne
import numpy as np

# Numbered electrodes, so that no name can put them right; mm in the head frame.
CAP = mne.channels.make_standard_montage("easycap-M10").get_positions()["ch_pos"]
NAMES, POINTS = list(CAP), 1e3 * np.array(list(CAP.values())) * (0.8, 1.05, 0.9)
TIMES = np.arange(-25, 50) / 250
DATA = np.random.default_rng(0).normal(0, 3, (len(NAMES), len(TIMES))).round(3)
RIGHT, FRONT, UP = POINTS.T
NOSE_ALONG = {
    "+X": np.c_[FRONT, -RIGHT, UP],
    "-X": np.c_[-FRONT, RIGHT, UP],
    "+Y": POINTS,
    "-Y": np.c_[-RIGHT, -FRONT, UP],
}


def positions(inst):
    return 1e3 * np.array([channel["loc"][:3] for channel in inst.info["chs"]])

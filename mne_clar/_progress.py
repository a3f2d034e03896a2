"""Progress bars that appear only on long work, and obey MNE's logging level."""

import logging

from tqdm.auto import tqdm

DELAY = 1.0  # s


def progress_bar(total: int, label: str, unit: str) -> tqdm:
    """Make a bar that shows once the work has taken a second."""
    quiet = not logging.getLogger("mne").isEnabledFor(logging.INFO)
    return tqdm(total=total, desc=label, unit=unit, delay=DELAY, disable=quiet)

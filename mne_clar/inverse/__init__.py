"""The module paths that pickles of the first release name."""

import sys

from ..outputs import activity, filtering, sensors
from ..spaces import grid

for _name, _module in {
    "activity": activity,
    "grid": grid,
    "sensors": sensors,
    "trials": filtering,
}.items():
    sys.modules[f"{__name__}.{_name}"] = _module

"""How the result of each kind of data is measured and shown."""

from ...sensors.prepared import Prepared
from ..records.fit import Findings
from .averages import AveragedResponse
from .band import BandPower
from .trials import Response

KINDS = {"trials": Response(), "averages": AveragedResponse(), "band": BandPower()}


def kind_of(holder: Findings | Prepared) -> Response:
    """Look up the kind that was chosen when the data came in."""
    return KINDS[holder.kind]

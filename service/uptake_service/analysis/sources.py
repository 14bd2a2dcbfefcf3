"""Each adopter's likeliest source."""

import pyarrow as pa

from uptake_service.analysis.fit import personal_family
from uptake_service.launch.data import Launch
from uptake_service.models.family import Fit, Work


def adopter_sources(launch: Launch, fit: Fit, work: Work) -> pa.Table:
    """A row for each adoption since the launch, with the fields of the message `AdopterSource`."""
    return personal_family(fit).sources(launch, fit, work)

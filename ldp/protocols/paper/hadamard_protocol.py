"""`protocol='hadamard'`."""

from ldp.arrays import Floats
from ldp.mechanisms.paper.hadamard import HadamardRecord
from ldp.protocols.interface import Options, Protocol, Setting


def _start(method: Options, setting: Setting) -> HadamardRecord:
    return HadamardRecord.best(setting.categories, setting.local_epsilon)


def _variance(method: Options, setting: Setting, shares: Floats) -> Floats:
    return _start(method, setting).response.expected_variances(shares, setting.users)


PROTOCOL = Protocol(_start, most_rounds=1, variance=_variance)

"""`--protocol hadamard`."""

from ldp.arrays import Floats
from ldp.protocol import Method, Protocol, Setting
from ldp.rounds.paper.hadamard import HadamardRecord


def _start(method: Method, setting: Setting) -> HadamardRecord:
    return HadamardRecord.best(setting.categories, setting.local_epsilon)


def _variance(method: Method, setting: Setting, shares: Floats) -> Floats:
    return _start(method, setting).response.expected_variances(shares, setting.users)


PROTOCOL = Protocol(_start, most_rounds=1, variance=_variance)

"""`--protocol hadamard`."""

from ldp.protocol import Method, Protocol, Setting
from ldp.round import Round
from ldp.rounds.paper.hadamard import HadamardRecord


def _start(method: Method, setting: Setting) -> Round:
    return HadamardRecord.best(setting.categories, setting.local_epsilon)


PROTOCOL = Protocol(_start, most_rounds=1)

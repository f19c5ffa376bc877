"""`protocol='one-record'`."""

from ldp.arrays import Floats
from ldp.mechanisms.one_record import OneRecord
from ldp.mechanisms.oracles import best_oracle
from ldp.mechanisms.round import Round
from ldp.protocols.interface import Options, Protocol, Setting
from ldp.protocols.single_round import blanket_round


def _start(method: Options, setting: Setting) -> Round:
    if setting.budget is not None:
        return blanket_round(setting, setting.budget)
    return OneRecord(setting.categories, best_oracle(setting.categories, setting.local_epsilon))


def _variance(method: Options, setting: Setting, shares: Floats) -> Floats:
    return best_oracle(setting.categories, setting.local_epsilon).variance(shares) / setting.users


PROTOCOL = Protocol(_start, most_rounds=1, options=frozenset({"weight", "max_records"}), variance=_variance)

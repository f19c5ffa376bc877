"""`--protocol als`: the paper's protocols in two rounds, localization and then refinement."""

from ldp.arrays import Floats
from ldp.protocol import Method, Protocol, Setting
from ldp.rounds.paper.als import Als
from ldp.rounds.paper.design import check_regime, first_round
from ldp.rounds.paper.prediction import predicted_variances


def paper_protocol(interactive: bool) -> Protocol:
    def start(method: Method, setting: Setting) -> Als:
        assert method.records_per_user is not None
        sizes = setting.categories, method.records_per_user, setting.users
        return first_round(*sizes, setting.local_epsilon, method.regime, interactive)

    def variance(method: Method, setting: Setting, shares: Floats) -> Floats:
        return predicted_variances(start(method, setting), setting.users, shares)

    return Protocol(
        start,
        most_rounds=2 if interactive else 1,
        options=frozenset({"records_per_user", "regime", "assume_iid"}),
        required=frozenset({"records_per_user"}),
        check=lambda method: check_regime(method.regime),
        variance=variance,
    )


PROTOCOL = paper_protocol(interactive=True)

"""`protocol='als'`: the paper's protocols in two rounds, localization and then refinement."""

from ldp.arrays import Floats
from ldp.protocols.interface import Options, Protocol, Setting
from ldp.protocols.paper.als_round import Als
from ldp.protocols.paper.design import check_regime, first_round
from ldp.protocols.paper.prediction import predicted_variances


def paper_protocol(interactive: bool) -> Protocol:
    def start(method: Options, setting: Setting) -> Als:
        assert method.records_per_user is not None
        sizes = setting.categories, method.records_per_user, setting.users
        return first_round(*sizes, setting.local_epsilon, method.regime, interactive)

    def variance(method: Options, setting: Setting, shares: Floats) -> Floats:
        return predicted_variances(start(method, setting), setting.users, shares)

    return Protocol(
        start,
        most_rounds=2 if interactive else 1,
        options=frozenset({"records_per_user", "regime", "assume_iid"}),
        required=frozenset({"records_per_user"}),
        check=lambda method: check_regime(method.regime),
        variance=variance,
    )


TWO_ROUNDS, ONE_ROUND = paper_protocol(interactive=True), paper_protocol(interactive=False)

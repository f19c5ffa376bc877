"""`--protocol als`: the paper's protocols in two rounds, localization and then refinement."""

from ldp.protocol import Method, Protocol, Setting
from ldp.round import Round
from ldp.rounds.paper.design import check_regime, first_round


def paper_protocol(interactive: bool) -> Protocol:
    def start(method: Method, setting: Setting) -> Round:
        assert method.records_per_user is not None
        sizes = setting.categories, method.records_per_user, setting.users
        return first_round(*sizes, setting.local_epsilon, method.regime, interactive)

    return Protocol(
        start,
        most_rounds=2 if interactive else 1,
        options=frozenset({"records_per_user", "regime", "assume_iid"}),
        required=frozenset({"records_per_user"}),
        check=lambda method: check_regime(method.regime),
    )


PROTOCOL = paper_protocol(interactive=True)

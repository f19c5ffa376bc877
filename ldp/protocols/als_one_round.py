"""`--protocol als-one-round`: the paper's protocols with localization and refinement asked at once."""

from ldp.protocols.als import paper_protocol

PROTOCOL = paper_protocol(interactive=False)

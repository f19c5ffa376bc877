"""The former name of `userldp.transforms`. Your own package of this name comes first."""

from ldp.former_names import stand_in

stand_in(__name__)

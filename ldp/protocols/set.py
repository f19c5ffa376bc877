"""`--protocol set`: `auto` with its choice made, so that the pilot only tunes the mechanism."""

from ldp.protocols.auto import adaptive_protocol

PROTOCOL = adaptive_protocol("set")

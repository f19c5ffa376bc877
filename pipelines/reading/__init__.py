"""The one layer through which every command reads logs, domain files and a stream's messages."""

from userldp.pipelines.reading.domain_file import read_domain
from userldp.pipelines.reading.events import parse_events
from userldp.pipelines.reading.log import Log, Split

__all__ = ["Log", "Split", "parse_events", "read_domain"]

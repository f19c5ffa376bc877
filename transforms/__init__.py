"""Beam transforms that run a protocol: plumbing, with no privacy maths.

The names in `__all__` are the public interface.
"""

from typing import TYPE_CHECKING

from ldp.exports import lazy_exports

if TYPE_CHECKING:
    from transforms.aggregate import Aggregate
    from transforms.group import GroupByUser
    from transforms.histogram import EstimateHistogram
    from transforms.privatize import Privatize
    from transforms.protocol import RunProtocol
    from transforms.shuffle import Shuffle

__all__ = ["Aggregate", "EstimateHistogram", "GroupByUser", "Privatize", "RunProtocol", "Shuffle"]

__getattr__ = lazy_exports(
    __name__,
    aggregate="Aggregate",
    group="GroupByUser",
    histogram="EstimateHistogram",
    privatize="Privatize",
    protocol="RunProtocol",
    shuffle="Shuffle",
)

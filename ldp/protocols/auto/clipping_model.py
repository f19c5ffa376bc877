"""What the users are believed to be like, and what each mechanism would make of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ldp.arrays import Floats
from ldp.mechanisms.frame import Frame
from ldp.mechanisms.hashed_set import HashedSet
from ldp.mechanisms.projection import Projection
from ldp.mechanisms.round import Tally
from ldp.protocols.auto.iid_model import IidModel
from ldp.protocols.auto.pilot_results import PartEstimate, PilotResults
from ldp.protocols.auto.user_sizes import SizeDistribution
from ldp.shrinkage import Posterior

Clipper = Projection | HashedSet
# An item's presence tells its share only while those who lack it are this many standard errors above none.
SATURATION_ERRORS = 4
_MOST_LOSS = 0.95  # the correction for clipping divides by what is kept
# No report tells where clipped users lie. This is halfway between all around the centre and all on one side.
_LOPSIDEDNESS = 0.5
# Users beyond this multiple of the radius are taken to hold other items than the rest.
_FAR_RADIUS = 1.5
_FAR_LOSS_MULTIPLE = 1.5  # they lose more weight at the radius itself than at that multiple of it


@dataclass(frozen=True, eq=False)
class ClippingModel:
    """Predicts the noise and the bias of a mechanism that clips, and corrects its estimate."""

    shares: Floats
    frame: Frame
    distances: SizeDistribution
    item_shares: SizeDistribution
    # The length of the mean of what is clipped off users, as a part of its mean length.
    lopsidedness: float
    iid_records: int | None = None

    @classmethod
    def of(cls, results: PilotResults, posterior: Posterior, frame: Frame) -> ClippingModel:
        shares, records = posterior.mean, results.task.iid_records
        if records is None:
            lopsidedness = min(1.0, float(np.sqrt(_LOPSIDEDNESS**2 + frame.variation @ frame.variation)))
            # Users with unusually many records all lie on one side: that of fewer blanks.
            lopsidedness = 1.0 if results.task.blanks else lopsidedness
            return cls(
                shares,
                frame,
                SizeDistribution.fit(results.distances),
                SizeDistribution.fit(results.item_shares),
                lopsidedness,
            )
        iid = IidModel(shares, records)
        distances = iid.distances(frame, frame.squared_length(np.sqrt(posterior.variance)))
        return cls(shares, frame, distances, iid.item_shares(), iid.lopsidedness(frame), records)

    def inverts(self, mechanism: Clipper) -> bool:
        """Whether a set holds all of a user's independent records, so that presence reveals the share."""
        return isinstance(mechanism, HashedSet) and mechanism.slots == self.iid_records

    def loss(self, mechanism: Clipper, factor: float = 1.0) -> float:
        """The mean weight that users lose at this multiple of the mechanism's limit."""
        spread = self.distances if isinstance(mechanism, Projection) else self.item_shares
        return min(spread.loss(factor * mechanism.limit), _MOST_LOSS)

    def predict(self, mechanism: Clipper, reports: float) -> PartEstimate:
        """The variance and the bias that this many reports would leave."""
        variance, loss = mechanism.variance(self.shares, reports), self.loss(mechanism)
        if isinstance(mechanism, Projection):
            bias = self._projection_bias(mechanism)
            return PartEstimate(self.shares, variance / self._slope(mechanism) ** 2, bias)
        if self.inverts(mechanism):
            slope = np.maximum((1 - self.shares) ** (mechanism.slots - 1), 1e-6)
            return PartEstimate(self.shares, variance / slope**2, np.zeros_like(variance))
        # A category near the limit may hold any amount beyond it.
        fullness = np.minimum(self.shares * mechanism.slots, 1)
        beyond = fullness**2 * (self.shares + fullness**2 * loss) / 2
        return PartEstimate(self.shares, variance, loss * self._lost_parts() + beyond)

    def read(self, mechanism: Clipper, tally: Tally) -> PartEstimate:
        """The tally's estimate, corrected for what clipping is expected to have done."""
        raw, predicted = mechanism.read(tally), self.predict(mechanism, tally.reports)
        if isinstance(mechanism, Projection):
            change = (raw - mechanism.frame.centre) / self._slope(mechanism)
            # The slope is only known so well, which matters where the centre was far off.
            doubt = self.loss(mechanism) / (1 - self.loss(mechanism)) / 2
            bias = np.hypot(predicted.bias, doubt * (self.shares - mechanism.frame.centre))
            return PartEstimate(mechanism.frame.centre + change, predicted.variance, bias).summing_to_one()
        if self.inverts(mechanism):
            noise = mechanism.slots * np.sqrt(mechanism.variance(self.shares, tally.reports))
            absence = 1 - mechanism.slots * raw
            raw = 1 - np.maximum(absence, noise) ** (1 / mechanism.slots)
            # Where nearly everyone holds an item, its presence says little about its share.
            saturated = (absence < SATURATION_ERRORS * noise) & (mechanism.slots > 1)
            return PartEstimate(raw, predicted.variance, np.where(saturated, 1.0, 0.0)).summing_to_one()
        restored = raw + self.loss(mechanism) * self._lost_parts()
        return PartEstimate(restored, predicted.variance, predicted.bias).summing_to_one()

    def _slope(self, projection: Projection) -> float:
        """How far the mean clipped position moves when all users move by one unit."""
        loss, variation = self.loss(projection), self.frame.variation
        held_on_radius = max(self.distances.beyond(projection.radius) - loss, 0)
        return max(1 - loss - held_on_radius * float(variation @ variation), 1 - _MOST_LOSS)

    def _projection_bias(self, projection: Projection) -> Floats:
        length = self.lopsidedness * self.distances.excess(projection.radius)
        bias = length * self.frame.scales * np.sqrt(self.frame.variation)
        # The sum of the biases is the loss, times twice the TV between clipped users and the rest.
        most = 2 * self.lopsidedness * self.loss(projection)
        bias *= min(1.0, most / max(bias.sum(), 1e-300))
        # Users far away hold other items, so that every share rises as they lose weight.
        diluted = self.lopsidedness * self.distances.loss(_FAR_RADIUS * projection.radius) * self.shares
        return np.hypot(bias, _FAR_LOSS_MULTIPLE * diluted) / self._slope(projection)

    def _lost_parts(self) -> Floats:
        """Where a set's loss falls: on any item for users of few records, else on the common ones."""
        return (self.shares + self.shares**2 / (self.shares @ self.shares)) / 2

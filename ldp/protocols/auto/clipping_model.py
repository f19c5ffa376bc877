"""What the users are believed to be like, and what each mechanism would make of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ldp.arrays import Floats
from ldp.category_groups import CategoryGroups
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

    def loss(self, mechanism: Clipper) -> float:
        return float(self.losses(mechanism.kind, np.array(mechanism.limit)))

    def losses(self, kind: str, limits: Floats) -> Floats:
        """The mean weight that users lose at each of these limits."""
        spread = self.distances if kind == "projection" else self.item_shares
        return np.minimum(spread.losses(limits), _MOST_LOSS)

    def predict_projections(
        self, example: Projection, radii: Floats, reports: float, groups: CategoryGroups
    ) -> PartEstimate:
        """The variance and the bias that this many reports would leave: by radius, and then by group."""
        radii = radii[:, None]
        loss, variance = self.losses("projection", radii), groups.mean(example.variance(self.shares, reports))
        slope, shares = self._slope(radii, loss), groups.mean(self.shares)
        direction = groups.mean(self.frame.scales * np.sqrt(self.frame.variation))
        # The sum of the biases is at most the loss, times twice the TV between clipped users and the rest.
        length = np.minimum(self.distances.excess(radii), 2 * loss / groups.total(direction))
        # Users far away hold other items, so that every share rises as they lose weight.
        diluted = _FAR_LOSS_MULTIPLE * self.distances.losses(_FAR_RADIUS * radii)
        bias = self.lopsidedness / slope * np.sqrt((length * direction) ** 2 + (diluted * shares) ** 2)
        return PartEstimate(shares, variance * (radii / example.radius / slope) ** 2, bias)

    def predict_sets(self, sets: Sequence[HashedSet], reports: float, groups: CategoryGroups) -> PartEstimate:
        """The same by set mechanism, and then by group."""
        shares, limits = groups.mean(self.shares), np.array([[own.limit] for own in sets])
        loss, variance = self.losses("set", limits), np.array([own.variance(shares, reports) for own in sets])
        # A category near the limit may hold any amount beyond it.
        fullness = np.minimum(shares / limits, 1) ** 2
        bias = loss * groups.mean(self._lost_parts()) + fullness * (shares + fullness * loss) / 2
        for row, own in enumerate(sets):
            if self.inverts(own):
                variance[row] /= np.maximum((1 - shares) ** (own.slots - 1), 1e-6) ** 2
                bias[row] = 0
        return PartEstimate(shares, variance, bias)

    def read(self, mechanism: Clipper, tally: Tally) -> PartEstimate:
        """The tally's estimate, corrected for what clipping is expected to have done."""
        raw, loss, each = mechanism.read(tally), self.loss(mechanism), CategoryGroups.singly(len(self.shares))
        if isinstance(mechanism, Projection):
            radius, centre = np.array([mechanism.radius]), mechanism.frame.centre
            predicted = self.predict_projections(mechanism, radius, tally.reports, each)
            change = (raw - centre) / self._slope(radius, np.array(loss))
            # The slope is only known so well, which matters where the centre was far off.
            bias = np.hypot(predicted.bias[0], loss / (1 - loss) / 2 * (self.shares - centre))
            return PartEstimate(centre + change, predicted.variance[0], bias).summing_to_one()
        predicted = self.predict_sets([mechanism], tally.reports, each)
        variance, bias = predicted.variance[0], predicted.bias[0]
        if self.inverts(mechanism):
            noise = mechanism.slots * np.sqrt(mechanism.variance(self.shares, tally.reports))
            absence = 1 - mechanism.slots * raw
            raw = 1 - np.maximum(absence, noise) ** (1 / mechanism.slots)
            # Where nearly everyone holds an item, its presence says little about its share.
            saturated = (absence < SATURATION_ERRORS * noise) & (mechanism.slots > 1)
            return PartEstimate(raw, variance, np.where(saturated, 1.0, 0.0)).summing_to_one()
        return PartEstimate(raw + loss * self._lost_parts(), variance, bias).summing_to_one()

    def _slope(self, radii: Floats, loss: Floats) -> Floats:
        """How far the mean clipped position moves when all users move by one unit."""
        variation, held_on_radius = self.frame.variation, np.maximum(self.distances.beyond(radii) - loss, 0)
        return np.maximum(1 - loss - held_on_radius * (variation @ variation), 1 - _MOST_LOSS)

    def _lost_parts(self) -> Floats:
        """Where a set's loss falls: on any item for users of few records, else on the common ones."""
        return (self.shares + self.shares**2 / (self.shares @ self.shares)) / 2

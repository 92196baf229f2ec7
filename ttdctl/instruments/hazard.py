"""The one record of whether RF may be on, a table may be moving, or the array may transmit."""

import logging
from dataclasses import dataclass

from ttdctl.errors import Hazard

logger = logging.getLogger(__name__)

_ALL_CLEAR = {
    Hazard.RF_ON: "RF is now confirmed off.",
    Hazard.MOVING: "The positioner is now confirmed still.",
    Hazard.TRANSMITTING: "The array is now confirmed out of transmit.",
}


@dataclass
class HazardRecord:
    """A hazard begins before the command that could start it, and ends only when that is confirmed.

    A bench keeps one record for each instrument, and shares it with the instrument's driver. The
    record outlives the connection, so reconnecting cannot lose a hazard.
    """

    hazard: Hazard
    is_active: bool = False
    is_unconfirmed: bool = False  # the bench has tried to end it, and it is still active
    must_end_on_close: bool = False  # False after a failed attempt, to save a second long wait

    def begin(self) -> None:
        self.is_active = self.must_end_on_close = True

    def confirm_ended(self) -> None:
        was_unconfirmed = self.is_unconfirmed
        self.is_active = self.is_unconfirmed = self.must_end_on_close = False
        if was_unconfirmed:
            logger.warning(_ALL_CLEAR[self.hazard])

    def set_active(self, is_active: bool) -> None:
        if is_active:
            self.begin()
        else:
            self.confirm_ended()

    def note_attempt(self) -> None:
        """Note that the bench has tried to end the hazard, whether or not that worked."""
        self.is_unconfirmed = self.is_active


class RecordsHazard:
    """A driver that writes the record itself, and that reconnects by itself after a failure.

    For any other driver the bench writes the record, around each call.
    """

    hazard_record: HazardRecord

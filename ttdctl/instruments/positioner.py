"""What every positioner offers, and how the one that a bench file names is made."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from ttdctl import plugins

if TYPE_CHECKING:
    from threading import Event

    from ttdctl.instruments.settings import PositionerSettings
    from ttdctl.wire.port import Tap

_BUILT_IN = {
    "rotctld": "ttdctl.instruments.positioners.rotctld:Rotctld",
    "grbl": "ttdctl.instruments.positioners.grbl:Grbl",
    "esp": "ttdctl.instruments.positioners.esp:Esp",
    "manual": "ttdctl.instruments.positioners.manual:Manual",
}


class Positioner(Protocol):
    """One axis of rotation. All angles are after the bench file's `zero` and `direction`."""

    @property
    def description(self) -> str:
        """Its kind and where it is, for messages and run files."""

    def check(self, angle_deg: float) -> None:
        """Raise RequestError if the angle is outside the travel limits. Sends nothing."""

    def open(self) -> None:
        """Connect, and confirm that the controller answers. Nothing moves."""

    def move_to(self, angle_deg: float, stop: Event | None = None) -> float:
        """Return the angle reached, once arrived and steady. Any failure halts the motion."""

    def position_deg(self) -> float:
        """Return where it is now."""

    def halt(self) -> None:
        """Stop any motion."""

    def close(self) -> None:
        """Stop a move that is still under way, and let go. Closing twice is harmless."""


def make_positioner(settings: PositionerSettings, tap: Tap | None = None) -> Positioner:
    """Build the driver that `settings.kind` names, ours or a plug-in's. Sends nothing."""
    positioner: Positioner = plugins.load("positioners", settings.kind, _BUILT_IN)(settings, tap)
    return positioner

"""What every positioner offers, and how the one that a bench file names is made."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol, runtime_checkable

from ttdctl import plugins

if TYPE_CHECKING:
    from collections.abc import Sequence
    from pathlib import Path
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


@runtime_checkable
class TwoAxis(Protocol):
    """What a positioner adds to take `elevation` in the bench file. Azimuth comes first."""

    def check_axes(self, angles_deg: Sequence[float]) -> None:
        """As `check`, for both axes."""

    def move_axes(
        self, angles_deg: Sequence[float], stop: Event | None = None
    ) -> tuple[float, ...]:
        """As `move_to`, for both axes."""

    def read_axes(self) -> tuple[float, ...]:
        """As `position_deg`, for both axes."""


@runtime_checkable
class NeedsHoming(Protocol):
    """What a positioner may add if it can lose its position. Plug-ins need not."""

    def confirm_at_zero(self) -> None:
        """Note that the user has confirmed that the table is at its zero. Sends nothing."""

    def begin_job(self, bench_file: Path | None, is_resumed: bool, stop: Event | None) -> None:
        """Make sure of the position, by homing if need be, or raise."""

    def end_job(self, stop: Event | None) -> None:
        """Leave the table where a restart does no harm."""

    def whereabouts(self) -> str:
        """Say where an unfinished job left the table, or nothing if that is harmless."""


Forgetful = NeedsHoming  # its name in version 0.1, which plug-ins may import


def confirm_at_zero(positioner: Positioner | None) -> None:
    """Pass on the user's confirmation. A positioner that keeps its position needs none."""
    if isinstance(positioner, NeedsHoming):
        positioner.confirm_at_zero()


def make_positioner(settings: PositionerSettings, tap: Tap | None = None) -> Positioner:
    """Build the driver that `settings.kind` names, ours or a plug-in's. Sends nothing."""
    positioner: Positioner = plugins.load("positioners", settings.kind, _BUILT_IN)(settings, tap)
    return positioner

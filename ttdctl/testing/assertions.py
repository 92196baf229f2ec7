"""Assertions that measure over the air, so that they mean the same on any bench."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ttdctl.bench import Bench
    from ttdctl.bench.named_beams import AnyBeam


def assert_points_at(
    bench: "Bench",
    beam: "AnyBeam",
    *,
    subband: int = 0,
    angle_deg: float | None = None,
    max_pointing_deg: float | None = None,
    max_loss_db: float | None = None,
    max_dead: int | None = None,
    as_is: bool = False,
) -> None:
    """Fail unless one subband of a beam has its gain, and its peak, where it should.

    It also fails on a dead element that the bench file does not list, unless `max_dead` allows it.

    With no positioner only the gain is checked, and the angle must be the probe's. Afterwards the
    beam is on the board, and any positioner at zero.

    Args:
        beam: What `bench.steer` or `bench.plan` returned, or any beam that they take.
        subband: Its place in the beam's list of angles, from 0.
        angle_deg: Where it should point; by default, where it was sent.
        max_pointing_deg, max_loss_db, max_dead: Limits, with the defaults of `Bench.verify`.
        as_is: Send the array nothing, and judge what it holds against `beam`, by directivity and
            pointing. Without this the beam is written first, so it says nothing of your firmware.
            With no calibration the level is not judged, so elements that only leak can pass.
    """
    __tracebackhide__ = True  # pytest then shows the caller's line
    from ttdctl.errors import SignalLostError
    from ttdctl.ota.verify import verify_subband
    from ttdctl.ota.verify.as_is import verify_held
    from ttdctl.ota.verify.request import PassLimits
    from ttdctl.units import format_hz

    beam = bench.plan(beam)
    try:
        if as_is:
            limits = PassLimits(max_loss_db, None, max_pointing_deg, max_dead=max_dead)
            result = verify_held(
                bench.rig, bench.board, beam, limits, subband=subband, angle_deg=angle_deg
            )
        else:
            result = verify_subband(
                bench.rig,
                bench.board,
                beam,
                subband,
                angle_deg,
                max_loss_db=max_loss_db,
                max_pointing_deg=max_pointing_deg,
                max_dead=max_dead,
            )
    except SignalLostError as error:  # a beam that is not there has failed the assertion
        raise AssertionError(f"The beam was not measured. {error}") from None
    if result.passed:
        return
    low_hz, high_hz = beam.beam.target.edges_hz(beam.band)[subband : subband + 2]
    shown = [check for check in result.checks if check.is_failure or check.quantity != "phase step"]
    lines = [
        f"subband={subband} ({format_hz(low_hz)} to {format_hz(high_hz)}) should point at "
        f"{result.checks[0].angle_deg:zg}°:",
        *(f"  {check.verdict}: {check.finding}" for check in shown),
        result.summary,
        *result.elements.advice,
    ]
    raise AssertionError("\n".join(lines))

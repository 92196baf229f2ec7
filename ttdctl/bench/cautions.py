"""Warnings about a calibration or element patterns that the bench is about to rely on."""

from ttdctl.bench.setup import Setup
from ttdctl.errors import warn

_NOT_CORRECTED = ("mirrored_axis", "swapped_elements", "bits_do_not_add")


def warn_of_patterns(setup: Setup, is_simulated: bool) -> None:
    loaded = setup.patterns
    if loaded and loaded.from_simulated_bench and not is_simulated:
        warn("The element patterns come from a simulated bench, and are not this board's.")


def warn_of_calibration(setup: Setup, is_simulated: bool) -> None:
    if (calibration := setup.board.calibration) is None:
        return
    if calibration.simulated and not is_simulated:
        warn("The calibration comes from a simulated bench. It says nothing of a real board.")
    for finding in calibration.findings:
        if finding.kind in _NOT_CORRECTED:
            warn(f"The calibration found a fault that it does not correct. {finding.message}")

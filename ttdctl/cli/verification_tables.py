"""A verification's figures and verdict, for a terminal."""

from dataclasses import replace

from ttdctl.cli.output import print_table
from ttdctl.ota.verify.result import Verification
from ttdctl.ota.verify.tables import check_columns, check_notes, net_gain_columns


def print_verification(result: Verification) -> None:
    for columns in (net_gain_columns(result), check_columns(result)):
        print_table(list(columns), zip(*columns.values(), strict=True))
        print()
    print(*check_notes(result), result.summary, *result.elements.advice, sep="\n")
    missed = [check for check in result.checks if check.verdict == "missed"]
    if any(replace(check, value=check.expected).verdict == "missed" for check in missed):
        cause = "the probe's distance or " * result.is_near_field + "the beam's design"
        print(f"Where the expected figure misses its limit too, {cause} is the cause.")
    elif missed and not result.calibrated:
        print("`ttdctl calibrate` corrects a board's errors, and names faults in its wiring.")

"""`ttdctl calibrate`."""

import dataclasses
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ttdctl.cli.bench_options import BenchOptions
from ttdctl.cli.options import Json, Overwrite, Resume, text_option
from ttdctl.cli.output import note, print_json, print_table, sweep_progress
from ttdctl.display import dead_text
from ttdctl.errors import RequestError
from ttdctl.files.output import check_output
from ttdctl.files.quoting import command_line
from ttdctl.units import format_s

if TYPE_CHECKING:
    from ttdctl.bench import Bench
    from ttdctl.hal.calibration import Calibration
    from ttdctl.ota.calibration import Estimate, Recipe

_RECIPE_HELP = (
    "default, fast, fastest, coded, per-code, power-only, refresh (of --cal), or a YAML file."
)


def command(
    where: BenchOptions,
    out: Annotated[
        Path | None, text_option("FILE", "The calibration to write; its sweeps go beside it.")
    ] = None,
    recipe: Annotated[str | None, text_option("NAME", _RECIPE_HELP)] = None,
    from_run: Annotated[
        Path | None, text_option("FILE", "Fit a stored or imported run, with no bench.")
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="State the sweeps and their time, and stop.")
    ] = False,
    resume: Resume = False,
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Measure every element and bit over the air, and write a calibration."""
    if from_run is not None and (where != BenchOptions() or resume or dry_run):
        raise RequestError(
            "--from-run fits sweeps that are already stored, with their own board and band. "
            "Give only --out, --recipe, --overwrite and --json with it."
        )
    if dry_run:
        _dry_run(where, recipe, json=json)
        return
    if out is None:
        raise RequestError("No output was named. Add --out cal.ttdcal.")
    if from_run is None:
        calibration = _measure(where, out, recipe, resume=resume, overwrite=overwrite)
    else:
        calibration = _fit(from_run, out, recipe, overwrite=overwrite)
    if json:
        summary = calibration.to_document()
        keys = ("profile", "band", "simulated", "provenance", "quality", "findings", "alive")
        figures = {
            "net_gain_db": round(calibration.net_gain_db, 2),
            "dead": calibration.dead,
            "error_deg": calibration.quality.error_deg,
        }
        print_json({"out": out} | figures | {key: summary[key] for key in keys})
    else:
        _print_summary(calibration, out)
    for finding in calibration.findings:
        note(f"{finding.severity.capitalize()}: {finding.message}")


def _fit(run: Path, out: Path, recipe: str | None, *, overwrite: bool) -> "Calibration":
    from ttdctl.ota.calibration import fit_run

    if out.resolve() == run.resolve() or out.suffix.lower() == ".ttd":
        raise RequestError(f"{out} is the name of a run. Give --out a name such as cal.ttdcal.")
    check_output(out, overwrite=overwrite)
    calibration = fit_run(run, recipe=recipe)
    calibration.save(out, overwrite=overwrite)
    return calibration


def _measure(
    where: BenchOptions, out: Path, recipe: str | None, *, resume: bool, overwrite: bool
) -> "Calibration":
    from ttdctl.ota.calibration import check_request, estimate

    chosen = check_request(out, recipe, resume=resume, overwrite=overwrite)
    with _open(where, chosen) as bench:
        note(_describe(estimate(bench.rig, chosen), is_simulated=bench.is_simulated))
        with sweep_progress("Calibrating") as progress:
            return bench.calibrate(
                out, recipe=chosen, resume=resume, overwrite=overwrite, progress=progress
            )


def _dry_run(where: BenchOptions, recipe: str | None, *, json: bool) -> None:
    from ttdctl.ota.calibration import estimate, load_recipe

    chosen = load_recipe(recipe or "default")
    with _open(where, chosen) as bench:
        cost = estimate(bench.rig, chosen)
        if json:
            print_json(vars(cost) | {"recipe": chosen.name, "simulated": bench.is_simulated})
        else:
            print(_describe(cost, is_simulated=bench.is_simulated))


def _open(where: BenchOptions, recipe: "Recipe") -> AbstractContextManager["Bench"]:
    if recipe.solve != "refresh":
        if where.cal is not None:
            raise RequestError(
                f"The recipe {recipe.name} starts anew, and would not use --cal. "
                "Leave it out, or add --recipe refresh."
            )
        # The bench file may name the very calibration that is about to be made.
        where = dataclasses.replace(where, uncalibrated=True)
    return where.open(analyzer="xseries") if recipe.power_only else where.open()


def _describe(cost: "Estimate", *, is_simulated: bool) -> str:
    points = f"{cost.points} {'tones, power only' if cost.recipe.power_only else 'points'}"
    taken = f"sweeps of {points}" if cost.points > 1 else "readings of one tone's power"
    text = (
        f"Recipe {cost.recipe.name}{', on a simulated bench' * is_simulated}: "
        f"{cost.sweeps} {taken}, about {format_s(float(f'{cost.seconds:.2g}'))}."
    )
    if cost.recipe.patterns == "grouped":
        text += " Retests of doubtful bits may add a few."
        text += f" If its own test fails it takes more, up to about {cost.most_sweeps}."
    elif cost.most_sweeps > cost.sweeps:
        text += f" A low SNR would call for coded patterns, which take {cost.most_sweeps}."
    return text + " Checks of the signal add one or more."


def _print_summary(calibration: "Calibration", out: Path) -> None:
    import numpy as np

    count = len(calibration.alive)
    if calibration.dead:
        print(dead_text(calibration.dead, count))
    print(
        f"Predicted net gain, with no taper or levelling: {calibration.net_gain_db:.1f} dB. "
        f"A perfect board gives {10 * np.log10(count):.1f} dB.\n"
    )
    skew_s, phase_rad, gain_db = (table[:, 0] for table in calibration.base.value)
    print_table(
        ["element", "gain dB", "phase deg", "skew ps"],
        (
            [
                n,
                f"{gain_db[n]:+.2f}",
                f"{np.degrees(phase_rad[n]):+.1f}",
                f"{skew_s[n] * 1e12:+.1f}" if calibration.low_hz < calibration.high_hz else "-",
            ]
            if alive
            else [n, "-", "-", "-"]
            for n, alive in enumerate(calibration.alive)
        ),
    )
    quality, origin = calibration.quality, calibration.provenance
    print(
        f"\n{origin.sweeps} {'simulated' if calibration.simulated else 'measured'} sweeps "
        f"({origin.method}), at an SNR of {quality.snr_db:.0f} dB for each element."
    )
    if calibration.temperature_c is not None:
        print(f"The board was at {calibration.temperature_c:.1f} °C.")
    print(f"Phases are uncertain by {quality.uncertainty_deg:.1f}° rms.")
    if quality.model_error_deg is not None:
        print(
            f"{len(quality.check_residuals_deg)} states that the fit did not use miss it by "
            f"{quality.model_error_deg:.1f}° rms (limit {quality.model_limit_deg:g}°)."
        )
    if quality.model_error_deg is not None or quality.bend_deg:
        print(f"In all, expect an error of {quality.error_deg:.1f}° rms in each element.")
    print(f"Wrote {out}, from the sweeps in {origin.run}.")
    print(f"Use it with {command_line('--cal', out)}.")

"""`ttdctl report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from ttdctl import Calibration, units
from ttdctl.cli import output
from ttdctl.cli.options import (
    HornFile,
    HornGain,
    Json,
    Overwrite,
    PictureFormats,
    parse_horn_gain,
    text_option,
)
from ttdctl.cli.output import print_figures, print_text
from ttdctl.cli.parsing import parse_list, parse_one
from ttdctl.errors import RequestError
from ttdctl.inspection import file_kind
from ttdctl.ota.lot.summary import open_lot
from ttdctl.ota.lot.tables import lot_text
from ttdctl.report import Horn, Overlay, summarise, write_calibration_report, write_report
from ttdctl.report.tables import overlay_columns, plain, user_gain_columns

if TYPE_CHECKING:
    from ttdctl.analysis.summary import SummaryOptions


def command(
    file: Annotated[
        Path, Argument(help="A run (.ttd), a calibration (.ttdcal) or a lot's folder.")
    ],
    other: Annotated[list[Path] | None, Argument(help="More runs, to lay over the first.")] = None,
    out: Annotated[
        Path | None, text_option("DIR", "The folder to write. By default, it is named after FILE.")
    ] = None,
    before: Annotated[
        Path | None, text_option("RUN", "The same beam measured uncalibrated, to show beside it.")
    ] = None,
    beam: Annotated[str | None, text_option("NAME", "One beam of a codebook's run.")] = None,
    nulls: Annotated[
        str | None, text_option("LIST", "More angles toward which to give the depth.")
    ] = None,
    edges: Annotated[
        str | None, text_option("LIST", "Where subbands meet, for an imported or as-is scan.")
    ] = None,
    gate: Annotated[
        str | None,
        text_option("TIME", "Gate out echoes: auto, or a margin beyond the array's own delays."),
    ] = None,
    horn: HornFile = None,
    horn_gain: HornGain = None,
    formats: PictureFormats = "png",
    overwrite: Overwrite = False,
    json: Json = False,
) -> None:
    """Draw runs, a calibration or a lot as one self-contained HTML page, with its pictures."""
    others = other or []
    folder = out or _default_folder(file, others)
    options: SummaryOptions = {
        "beam": beam,
        "nulls_deg": None if nulls is None else parse_list("--nulls", nulls, units.parse_deg),
        "edges_hz": None if edges is None else parse_list("--edges", edges, units.parse_hz),
        "gate_s": "auto"
        if str(gate).lower() == "auto"
        else parse_one("--gate", gate, units.parse_s),
        "horn": _horn(horn, horn_gain),
    }
    kind = _kind(file)
    is_alone = not others and all(given is None for given in (before, *options.values()))
    if kind in ("lot", "calibration") and not is_alone:
        raise RequestError(f"{file} is a {kind}. Report on it alone, with no option for runs.")
    data: dict[str, Any]
    if kind == "lot":
        lot = open_lot(file)
        page = lot.write_report(folder, overwrite=overwrite, formats=formats)
        data = lot.to_dict()
        print_text([] if json else lot_text(lot))
    elif kind == "calibration":
        calibration = Calibration.load(file)
        page = write_calibration_report(calibration, folder, overwrite=overwrite, formats=formats)
        data = {"simulated": calibration.simulated}
    elif others:
        if before is not None:
            raise RequestError("A second run and --before each compare two runs. Give one of them.")
        overlay = Overlay.of(file, *others, **options)
        page, data = (
            write_report(overlay, folder, overwrite=overwrite, formats=formats),
            overlay.to_dict(),
        )
        if not json:
            _print_overlay(overlay)
    else:
        summary = summarise(file, **options)
        page = write_report(summary, folder, before=before, overwrite=overwrite, formats=formats)
        data = summary.to_dict()
        if not json:
            print_figures(summary)
            if summary.range_warning:
                print(summary.range_warning)
    if json:
        output.print_json({"page": page, **data})
    else:
        print(f"Wrote {page}{' (simulated data)' if data['simulated'] else ''}")


def _default_folder(file: Path, others: list[Path]) -> Path:
    if file.is_dir():
        lot = file if file.name.strip(".") else file.resolve()
        return lot.parent / f"{lot.name}-report"
    stem = "-".join(path.stem for path in (file, *others))
    if len(others) > 1:
        stem = f"{file.stem}-and-{len(others)}-more"
    return file.parent / f"{stem}-report"


def _kind(file: Path) -> str:
    """Refuse the kinds of file that have no report of their own."""
    kind = file_kind(file)
    if kind == "beam":
        raise RequestError(f"{file} is a tuned beam. Name its run, {file.with_suffix('.ttd')}.")
    if kind == "record":
        page = (file if file.is_dir() else file.parent) / "report.html"
        raise RequestError(f"{file} is one test, whose report is {page} once it is finished.")
    if kind == "recording":
        raise RequestError(
            f"{file} is SigMF. For its page, run: "
            f"ttdctl link --waveform W --capture {file} --out DIR"
        )
    return kind


def _print_overlay(overlay: Overlay) -> None:
    if not overlay.more and (columns := overlay_columns(overlay)):
        names = f"A is {overlay.first.run.path}, and B is {overlay.second.run.path}."
        print_text([names, plain(columns)])
    elif columns := user_gain_columns(overlay.user_gains):
        for letter, each in zip(overlay.letters, overlay.summaries, strict=True):
            print(f"{letter} is {each.run.path}.")
        print_text(["Net gain of each user, over its own subband:", plain(columns)])
    print_text([*overlay.warnings])


def _horn(path: Path | None, gain: str | None) -> Horn | None:
    if path is None and gain is None:
        return None
    if path is None or gain is None:
        raise RequestError("Gain in dBi takes both --horn FILE and --horn-gain, such as 20dBi.")
    return Horn.from_file(path, parse_horn_gain(gain))

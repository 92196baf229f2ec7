"""`ttdctl demo --lot`: five simulated boards, qualified by one specification."""

import math
from pathlib import Path

from ttdctl import Bench, Impairments, Profile, open_lot
from ttdctl.cli import output
from ttdctl.files.output import write_text
from ttdctl.ota.lot.tables import lot_text
from ttdctl.ota.qualify.tables import headline

_NET_GAIN_BELOW_IDEAL_DB = 1.3
_SPECIFICATION = """\
version: 1
name: demo
beams: [0, 30]
limits:
  dead_elements: {{max: 0}}
  net_gain: {{min: {net_gain_db:.1f} dB}}
  scan_loss: {{max: 3 dB}}
  side_lobe: {{max: -10 dB}}
  pointing: {{max: 1 deg}}
"""


def run(folder: Path, profile: Profile, seed: int, *, overwrite: bool, json: bool) -> None:
    """With `overwrite`, the boards of an earlier demo are retested: their records stay."""
    net_gain_db = 10 * math.log10(profile.n_elements) - _NET_GAIN_BELOW_IDEAL_DB
    text = _SPECIFICATION.format(net_gain_db=net_gain_db)
    specification = write_text(folder / "spec.yaml", text, overwrite=overwrite)
    output.note(f"Qualifying five simulated {profile.title} boards. Two were built with faults.")
    mode = profile.mode.name if profile.mode else None
    for index, impairments in enumerate(_boards(profile.n_elements)):
        serial = f"DEMO-{index + 1}"
        with (
            Bench.simulated(
                seed + index, profile=profile, mode=mode, impairments=impairments
            ) as bench,
            output.sweep_progress(serial) as progress,
        ):
            record = bench.qualify(specification, serial=serial, out=folder, progress=progress)
        assert record.verdict is not None
        output.note(f"{serial} {headline(record.verdict)}")
    lot = open_lot(folder)
    page = lot.write_report(folder, overwrite=True)
    if json:
        output.print_json({"report": page, **lot.to_dict()})
    else:
        output.print_text(["", *lot_text(lot), f"Open the report: {page.resolve()}"])


def _boards(n_elements: int) -> list[Impairments]:
    """The faulty two share a dead element, as they would from a flaw in the layout."""
    shared = n_elements // 3
    good = Impairments.typical()
    one_dead = Impairments.typical(dead=[shared])
    worse = Impairments.typical(dead=[shared, n_elements - 2], weak_db={n_elements // 2: 7.0})
    return [good, one_dead, good, worse, good]

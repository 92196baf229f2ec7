"""The commented bench file that `ttdctl init` writes."""

import json
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ttdctl.bench.setup import REFERENCE_PROFILE
from ttdctl.controllers.registry import load_kind
from ttdctl.controllers.spi.controller import SpiController
from ttdctl.errors import RequestError, argument, checks_keywords
from ttdctl.files.job import job
from ttdctl.files.output import write_text
from ttdctl.files.paths import expand_home
from ttdctl.files.text import StrPath
from ttdctl.profiles import Profile, built_in_names, load_profile
from ttdctl.units import format_hz

_TEMPLATE = """\
# A ttdctl bench. Fill in the addresses, then run: ttdctl doctor --bench <this file>
version: 1

# A built-in board (`ttdctl profiles` lists them), or the path of your own, from this folder.
profile: {profile}
{modes}
# The band to design, measure and calibrate in. This board covers {low} to {high}.
{off}band: {{center: {center}, width: {width}}}

# The calibration that `ttdctl calibrate` wrote, and elements to leave out, counted from 0.
# calibration: board.ttdcal
# dead: [3]
# Each element's own pattern, from `ttdctl elements`, HFSS, CST or NEC.
# patterns: elements.ttd

{controller}

# Needed to measure and calibrate. With no dialect, its answer to *IDN? chooses one.
{analyzer}

# Where the probe antenna stands. A positive angle is toward element 0.
probe:
  angle: 0 deg
  # distance: 1.2 m         # give it if the probe is in the near field
# Or, in place of `probe`, one for each user, on an analyzer with a port for each:
# probes:
#   - {{angle: -30 deg, parameter: S21}}
#   - {{angle: 40 deg, parameter: S31}}

# Needed only to scan. Kinds: rotctld (with address), manual, or with a port
# grbl, esp, millibox, or serial, whose commands you write here.
# positioner:
#   kind: rotctld
#   address: 127.0.0.1:4533
#   min: -90 deg            # travel limits
#   max: 90 deg
#   zero: 0 deg             # what it reads when the probe is at the angle above; 180 on a Yaesu
#   direction: 1            # -1 if it counts the other way
#   mount: elevation over azimuth           # with a second axis; the first named carries the array
#   elevation: {{min: -45 deg, max: 45 deg}}  # it also takes zero and direction
"""

_ANALYZER = """\
analyzer:
  resource: {resource}
  backend: "@py"            # pyvisa-py; "@ivi" for an installed vendor library
  points: 201
  power: -10 dBm
  max_power: 0 dBm          # the source is never set above this
  # generator: {{resource: "TCPIP0::192.0.2.11::5025::SOCKET"}}  # with a spectrum analyzer"""
_PLUTO = """\
analyzer:
  dialect: pluto            # it listens for one tone from a source that runs by itself
  resource: {resource}
  gain: 0 dB                # as high as does not clip"""
_POCKET_VNA = """\
analyzer:
  dialect: nanovna          # a NanoVNA, -H or -H4; litevna for a LiteVNA or a NanoVNA V2
  resource: {resource}
  points: 101"""
_EXAMPLE_URI = "ip:phaser.local:50901"
_EXAMPLE_RESOURCE = "TCPIP0::192.0.2.10::5025::SOCKET"


@checks_keywords
def write_bench_file(
    out: StrPath,
    profile: StrPath = REFERENCE_PROFILE,
    *,
    mode: str | None = None,
    controller: str | None = None,
    bridge: str | None = None,
    ports: Sequence[str] = (),
    analyzer: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a commented bench file to fill in. No port is opened or searched for.

    Args:
        profile: A built-in board's name, or a profile's path.
        mode: The mode that commands use when they name none.
        controller, bridge: Their kinds. By default, the board's usual controller, and serprog.
        ports: The controller's address, once for each bus.
        analyzer: Its VISA address, URI or port.
    """
    board, path = load_profile(profile, mode=mode), expand_home(out)
    # One bench file serves every mode, so it needs a bridge for each bus that any of them has.
    buses = {name: bus for each in board.modes for name, bus in board.in_mode(each).buses.items()}
    wired = replace(board, buses=buses | board.buses)
    addresses = [ports] if isinstance(ports, str) else list(ports)
    if bridge is None:
        section = load_kind(controller or board.controller_kind).template(wired, addresses)
    elif (controller or "spi").lower() == "spi":
        section = SpiController.template(wired, addresses, bridge)
    else:
        raise RequestError(f"Only the spi controller has a bridge. Leave out {argument('bridge')}.")
    name = str(profile).lower()
    reference = name if name in built_in_names() else _relative_path(profile, path.parent)
    with job(board.source_files):
        modes = _modes_text(board, is_named=mode is not None)
        text = _text(board, reference, section, analyzer, modes)
        return write_text(path, text, overwrite=overwrite)


def _modes_text(profile: Profile, *, is_named: bool) -> str:
    if profile.mode is None:
        return ""
    lines = [
        "",
        f"# The mode for commands that name none. This board has {', '.join(profile.modes)}.",
        f"{'' if is_named else '# '}mode: {profile.mode}",
        "# What differs from mode to mode: calibration, dead, patterns, band, analyzer and so on.",
        "# The array is on the analyzer's port 1, so receiving is S12 and transmitting is S21.",
        "# modes:",
        *(f"#   {name}: {{calibration: {name}.ttdcal}}" for name in profile.modes),
    ]
    if len({mode.polarisation for mode in profile.modes.values()} - {None}) > 1:
        lines += [
            "# What gives the probe each mode's polarisation; or probe-ports, or probe-axis.",
            "coordinates: {polarisation: {kind: probe-prompt}}",
        ]
    return "\n".join(lines) + "\n"


def _relative_path(path: StrPath, folder: Path) -> str:
    target = expand_home(path).resolve()
    try:
        return Path(os.path.relpath(target, folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return target.as_posix()


def _text(
    profile: Profile, reference: str, controller: str, resource: str | None, modes: str
) -> str:
    """Return the file for a board that it names as `reference`, with the controller's section."""
    analyzer = _ANALYZER.format(resource=_quoted(resource or _EXAMPLE_RESOURCE))
    if resource.lower().startswith(("ip:", "usb:")) if resource else "lo" in profile.controller:
        analyzer = _PLUTO.format(resource=_quoted(resource or _EXAMPLE_URI))
    elif resource and re.match(r"COM\d|/dev/|socket://|rfc2217://", resource, re.IGNORECASE):
        analyzer = _POCKET_VNA.format(resource=_quoted(resource))
    if resource is None:
        analyzer = "\n".join(f"# {line}" for line in analyzer.splitlines())
    views = map(profile.in_mode, profile.modes)
    bands = {(each.default_center_hz, each.default_width_hz) for each in views}
    return _TEMPLATE.format(
        off="# " * (len(bands) > 1),  # so that each mode keeps its own
        profile=reference if reference == profile.name else _quoted(reference),
        modes=modes,
        low=format_hz(profile.min_hz),
        high=format_hz(profile.max_hz),
        center=format_hz(profile.default_center_hz),
        width=format_hz(profile.default_width_hz),
        controller=controller.rstrip(),
        analyzer=analyzer,
    )


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # a JSON string is a YAML string

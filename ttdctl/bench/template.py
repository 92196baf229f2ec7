"""The commented bench file that `ttdctl init` writes."""

import json
import os
import re
from collections.abc import Sequence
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

# The band to design, measure and calibrate in. This board covers {low} to {high}.
band: {{center: {center}, width: {width}}}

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
    controller: str | None = None,
    bridge: str | None = None,
    ports: Sequence[str] = (),
    analyzer: str | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a commented bench file to fill in. No port is opened or searched for.

    Args:
        profile: A built-in board's name, or a profile's path.
        controller, bridge: Their kinds. By default, the board's usual controller, and serprog.
        ports: The controller's address, once for each bus.
        analyzer: Its VISA address, URI or port.
    """
    board, path = load_profile(profile), expand_home(out)
    addresses = [ports] if isinstance(ports, str) else list(ports)
    if bridge is None:
        section = load_kind(controller or board.controller_kind).template(board, addresses)
    elif (controller or "spi").lower() == "spi":
        section = SpiController.template(board, addresses, bridge)
    else:
        raise RequestError(f"Only the spi controller has a bridge. Leave out {argument('bridge')}.")
    name = str(profile).lower()
    reference = name if name in built_in_names() else _relative_path(profile, path.parent)
    with job(board.source_files):
        return write_text(path, _text(board, reference, section, analyzer), overwrite=overwrite)


def _relative_path(path: StrPath, folder: Path) -> str:
    target = expand_home(path).resolve()
    try:
        return Path(os.path.relpath(target, folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return target.as_posix()


def _text(profile: Profile, reference: str, controller: str, resource: str | None) -> str:
    """Return the file for a board that it names as `reference`, with the controller's section."""
    analyzer = _ANALYZER.format(resource=_quoted(resource or _EXAMPLE_RESOURCE))
    if resource.lower().startswith(("ip:", "usb:")) if resource else "lo" in profile.controller:
        analyzer = _PLUTO.format(resource=_quoted(resource or _EXAMPLE_URI))
    elif resource and re.match(r"COM\d|/dev/|socket://|rfc2217://", resource, re.IGNORECASE):
        analyzer = _POCKET_VNA.format(resource=_quoted(resource))
    if resource is None:
        analyzer = "\n".join(f"# {line}" for line in analyzer.splitlines())
    return _TEMPLATE.format(
        profile=reference if reference == profile.name else _quoted(reference),
        low=format_hz(profile.min_hz),
        high=format_hz(profile.max_hz),
        center=format_hz(profile.default_center_hz),
        width=format_hz(profile.default_width_hz),
        controller=controller.rstrip(),
        analyzer=analyzer,
    )


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)  # a JSON string is a YAML string

"""Design, steer, measure and calibrate split beams on true-time-delay antenna arrays."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

# Each name is imported when it is first used, so that `import ttdctl` costs nothing.
_HOMES = {
    "beams": ("Array", "Band", "Beam", "Target", "design", "figures", "pattern"),
    "bench": ("Bench",),
    "bench.ram_image": ("RamImage", "make_ram_image"),
    "bench.setup": ("load_board",),
    "bench.template": ("write_bench_file",),
    "controllers.base": ("Controller",),
    "direction": ("Direction",),
    "errors": (
        "HardwareError",
        "Hazard",
        "HazardWarning",
        "LimitError",
        "RequestError",
        "SignalLostError",
        "StoppedError",
        "TtdError",
        "TtdWarning",
    ),
    "firmware.beamformer": ("Firmware",),
    "firmware.making": ("make_firmware",),
    "hal.board": ("Board",),
    "hal.calibration": ("Calibration",),
    "hal.codebook.build": ("Codebook",),
    "hal.codebook.making": ("make_codebook",),
    "hal.steering": ("Steering",),
    "importers.folders": ("import_folder",),
    "importers.traces": ("read_trace",),
    "inspection": ("inspect_file",),
    "instruments.trace": ("Trace",),
    "model": ("ArrayModel", "ElementPatterns"),
    "model.codes": ("Codes",),
    "ofdm.capture": ("Capture", "CaptureError"),
    "ofdm.sigmf": ("read_captures", "read_waveform", "write_capture", "write_waveform"),
    "ofdm.waveform": ("Waveform", "make_waveform"),
    "ota.health": ("Health",),
    "ota.link": ("LinkResult", "predict_link"),
    "ota.link.capture": ("CaptureLink", "demodulate_captures"),
    "ota.lot.record": ("BoardRecord",),
    "ota.lot.summary": ("Lot", "open_lot"),
    "ota.qualify": ("Specification", "Verdict"),
    "ota.track": ("Tracking",),
    "profiles": ("Mode", "Profile", "load_profile"),
    "profiles.summary": ("profile_text", "summarise_profile"),
    "report": ("draw_pictures", "write_report"),
    "runs": ("Run", "open_run"),
    "runs.export": ("export_run",),
    "sim.bench": ("SimBench",),
    "sim.impairments": ("Impairments",),
    "sim.probes": ("SimProbe",),
    "sim.states": ("StageStates",),
    "web": ("serve_page",),
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)

if TYPE_CHECKING:
    from ttdctl.beams import Array as Array
    from ttdctl.beams import Band as Band
    from ttdctl.beams import Beam as Beam
    from ttdctl.beams import Target as Target
    from ttdctl.beams import design as design
    from ttdctl.beams import figures as figures
    from ttdctl.beams import pattern as pattern
    from ttdctl.bench import Bench as Bench
    from ttdctl.bench.ram_image import RamImage as RamImage
    from ttdctl.bench.ram_image import make_ram_image as make_ram_image
    from ttdctl.bench.setup import load_board as load_board
    from ttdctl.bench.template import write_bench_file as write_bench_file
    from ttdctl.controllers.base import Controller as Controller
    from ttdctl.direction import Direction as Direction
    from ttdctl.errors import HardwareError as HardwareError
    from ttdctl.errors import Hazard as Hazard
    from ttdctl.errors import HazardWarning as HazardWarning
    from ttdctl.errors import LimitError as LimitError
    from ttdctl.errors import RequestError as RequestError
    from ttdctl.errors import SignalLostError as SignalLostError
    from ttdctl.errors import StoppedError as StoppedError
    from ttdctl.errors import TtdError as TtdError
    from ttdctl.errors import TtdWarning as TtdWarning
    from ttdctl.firmware.beamformer import Firmware as Firmware
    from ttdctl.firmware.making import make_firmware as make_firmware
    from ttdctl.hal.board import Board as Board
    from ttdctl.hal.calibration import Calibration as Calibration
    from ttdctl.hal.codebook.build import Codebook as Codebook
    from ttdctl.hal.codebook.making import make_codebook as make_codebook
    from ttdctl.hal.steering import Steering as Steering
    from ttdctl.importers.folders import import_folder as import_folder
    from ttdctl.importers.traces import read_trace as read_trace
    from ttdctl.inspection import inspect_file as inspect_file
    from ttdctl.instruments.trace import Trace as Trace
    from ttdctl.model import ArrayModel as ArrayModel
    from ttdctl.model import ElementPatterns as ElementPatterns
    from ttdctl.model.codes import Codes as Codes
    from ttdctl.ofdm.capture import Capture as Capture
    from ttdctl.ofdm.capture import CaptureError as CaptureError
    from ttdctl.ofdm.sigmf import read_captures as read_captures
    from ttdctl.ofdm.sigmf import read_waveform as read_waveform
    from ttdctl.ofdm.sigmf import write_capture as write_capture
    from ttdctl.ofdm.sigmf import write_waveform as write_waveform
    from ttdctl.ofdm.waveform import Waveform as Waveform
    from ttdctl.ofdm.waveform import make_waveform as make_waveform
    from ttdctl.ota.health import Health as Health
    from ttdctl.ota.link import LinkResult as LinkResult
    from ttdctl.ota.link import predict_link as predict_link
    from ttdctl.ota.link.capture import CaptureLink as CaptureLink
    from ttdctl.ota.link.capture import demodulate_captures as demodulate_captures
    from ttdctl.ota.lot.record import BoardRecord as BoardRecord
    from ttdctl.ota.lot.summary import Lot as Lot
    from ttdctl.ota.lot.summary import open_lot as open_lot
    from ttdctl.ota.qualify import Specification as Specification
    from ttdctl.ota.qualify import Verdict as Verdict
    from ttdctl.ota.track import Tracking as Tracking
    from ttdctl.profiles import Mode as Mode
    from ttdctl.profiles import Profile as Profile
    from ttdctl.profiles import load_profile as load_profile
    from ttdctl.profiles.summary import profile_text as profile_text
    from ttdctl.profiles.summary import summarise_profile as summarise_profile
    from ttdctl.report import draw_pictures as draw_pictures
    from ttdctl.report import write_report as write_report
    from ttdctl.runs import Run as Run
    from ttdctl.runs import open_run as open_run
    from ttdctl.runs.export import export_run as export_run
    from ttdctl.sim.bench import SimBench as SimBench
    from ttdctl.sim.impairments import Impairments as Impairments
    from ttdctl.sim.probes import SimProbe as SimProbe
    from ttdctl.sim.states import StageStates as StageStates
    from ttdctl.web import serve_page as serve_page


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'ttdctl' has no attribute '{name}'")
    globals()[name] = getattr(importlib.import_module(f"ttdctl.{_HOME_OF[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

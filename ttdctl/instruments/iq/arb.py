"""Loads a waveform into a vector generator's memory, and loops it. RF is off meanwhile.

Sources: pyarbtools for Keysight's MXG, EXG and PSG; for R&S's SMW and SMBV, rssd, other users'
drivers and the files that RsWaveform reads.
"""

import math

import numpy as np

from ttdctl.errors import HardwareError
from ttdctl.instruments.analyzers import readback
from ttdctl.instruments.iq.playback import Playback
from ttdctl.instruments.replies import parse_boolean, parse_number
from ttdctl.instruments.scpi import RefusedError, Scpi
from ttdctl.numeric import power_of
from ttdctl.units import format_hz

_FULL_SCALE = 32767
_RUNTIME_SCALING_PCT = 70  # room for the peaks between samples
_LOADING_S = 30.0
_KEYSIGHT_FILE = '"WFM1:TTDCTL"'
_ROHDE_SCHWARZ_FILE = "'/var/user/ttdctl.wv'"


def is_rohde_schwarz(scpi: Scpi) -> bool:
    return "rohde" in scpi.identity.lower()


def state_header(scpi: Scpi) -> str:
    return "SOUR:BB:ARB:STAT" if is_rohde_schwarz(scpi) else "RAD:ARB:STAT"


def start(scpi: Scpi, playback: Playback) -> None:
    """Replace ttdctl's one file on the generator, and start its loop."""
    try:
        scpi.apply(f"{state_header(scpi)} 0")
    except RefusedError as error:
        raise HardwareError(
            f"{scpi}: '{scpi.identity}' cannot play a waveform. That takes a vector generator: a "
            "Keysight MXG, EXG or PSG, or an R&S SMW or SMBV."
        ) from error
    if is_rohde_schwarz(scpi):
        _upload(scpi, _ROHDE_SCHWARZ_FILE, wv_file(playback))
        scpi.write(f"SOUR:BB:ARB:WAV:SEL {_ROHDE_SCHWARZ_FILE}")
        rate_query, modulator = "SOUR:BB:ARB:CLOC?", "SOUR:IQ:STAT"
    else:
        _upload(scpi, _KEYSIGHT_FILE, playback.as_integers(_FULL_SCALE, ">"))
        scpi.write(f"RAD:ARB:WAV {_KEYSIGHT_FILE}", f"RAD:ARB:RSC {_RUNTIME_SCALING_PCT}")
        scpi.write(f"RAD:ARB:SCL:RATE {playback.rate_hz!r}")
        rate_query, modulator = "RAD:ARB:SCL:RATE?", "OUTP:MOD"
    scpi.wait("loading the waveform", limit_s=_LOADING_S)
    # Before the error queue, since a rate that is out of range has the better advice.
    rate_hz = scpi.ask_if_known(rate_query, parse_number)
    if rate_hz is not None and not math.isclose(rate_hz, playback.rate_hz, rel_tol=1e-6):
        raise HardwareError(
            f"{scpi}: it set a sample rate of {format_hz(rate_hz)}, and the waveform needs "
            f"{format_hz(playback.rate_hz)}. Set the analyzer's `iq_bandwidth` to "
            f"{format_hz(round(0.4 * rate_hz, -6))}, so that it is played in parts."
        )
    scpi.check_errors()
    scpi.write(f"{state_header(scpi)} 1")
    scpi.wait("starting the waveform", limit_s=_LOADING_S)
    scpi.check_errors()
    if not readback.set_unconfirmed(scpi, modulator, "1", parse_boolean):
        raise HardwareError(f"{scpi}: it did not take '{modulator} 1', so it would send a tone.")


def wv_file(playback: Playback) -> bytes:
    """Return R&S's waveform file. The generator sets its level by the mean that this states."""
    peak = _RUNTIME_SCALING_PCT / 100
    mean_db = 10 * np.log10(peak**2 * power_of(playback.samples).mean())
    data = playback.as_integers(round(peak * _FULL_SCALE), "<")
    tags = (
        f"{{TYPE:SMU-WV}}{{CLOCK:{playback.rate_hz!r}}}{{SAMPLES:{len(playback.samples)}}}"
        f"{{LEVEL OFFS:{-mean_db:.4f},{-20 * math.log10(peak):.4f}}}{{WAVEFORM-{len(data) + 1}:#"
    )
    return tags.encode() + data + b"}"


def _upload(scpi: Scpi, name: str, data: bytes) -> None:
    size = str(len(data))
    scpi.link.write(f"MMEM:DATA {name},#{len(size)}{size}".encode() + data + b"\n")
    scpi.wait("the waveform's upload", limit_s=_LOADING_S)
    if errors := scpi.take_errors():
        raise HardwareError(
            f"{scpi}: it refused the waveform ({errors}). Check that its memory has room for "
            f"{len(data) // 4} samples."
        )

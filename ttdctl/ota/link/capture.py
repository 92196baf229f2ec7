"""A link from recorded captures, with no bench."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

from ttdctl.analysis.job import Columns, Text
from ttdctl.errors import RequestError, argument, checks_keywords, warn
from ttdctl.files.job import job
from ttdctl.files.output import check_output_folder
from ttdctl.files.text import StrPath
from ttdctl.ofdm.capture import Capture, CaptureError
from ttdctl.ofdm.demodulator import Demodulation, UserSignal, demodulate, user_signal
from ttdctl.ofdm.sigmf import open_recording, read_waveform
from ttdctl.ofdm.synchronise import longest_s
from ttdctl.ofdm.waveform import Waveform
from ttdctl.ota.link.result import BeamLink, LinkResult, UserLink
from ttdctl.report.page import Alert, Facts, Page, PagePart, PageSection, PageTable, fixed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ttdctl.report.picture_files import Formats

_NOISELESS_DB = 90.0  # beyond any receiver
_ESTIMATES = "MCS and throughput are estimates from the SNR, before overhead."


@dataclass(frozen=True, eq=False, kw_only=True)
class CaptureLink(LinkResult):
    """What `demodulate_captures` returns: one beam, whose net gain a capture cannot tell."""

    waveform: Waveform
    signals: tuple[UserSignal | None, ...] = field(repr=False)  # None: in no capture
    captures: tuple[tuple[str, Demodulation], ...] = field(repr=False)  # each with its name
    is_one_for_each_user: bool = False

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as `link --capture --json` prints them."""
        document = super().to_dict()
        for user, signal in zip(document["beams"][0]["users"], self.signals, strict=True):
            user["heard"] = signal.heard if signal else 0.0
        names = ("carrier_offset_hz", "clock_offset_ppm", "common_phase_rms_deg")
        captures = [
            {"name": name, "symbols": len(each.symbols)} | {n: getattr(each, n) for n in names}
            for name, each in self.captures
        ]
        return document | {"captures": captures}

    def text(self) -> Text:
        """Return the lines and tables that `ttdctl link` prints."""
        return [self._heading(), self._user_columns(), _ESTIMATES, "", self._capture_columns()]

    def plot(self) -> "Figure":
        """Return the users' constellations as a matplotlib figure."""
        return self.page().figures["constellations"]

    def page(self) -> Page:
        """Return the report. Its `figures` are matplotlib's."""
        from ttdctl.ota.link import constellation
        from ttdctl.report.drawing import house_style, picture

        heard = {f"User {n}": signal for n, signal in enumerate(self.signals, 1) if signal}
        with house_style():
            points = constellation.constellation_figure(heard, self.waveform.bits)
            snr = constellation.snr_figure(heard, self.waveform.numerology.spacing_hz)
            pictures = [
                picture(name, figure, caption, self.simulated)
                for name, figure, caption in (
                    ("constellations", points, constellation.CONSTELLATIONS_CAPTION),
                    ("subcarrier_snr", snr, constellation.SNR_CAPTION),
                )
            ]
        among = f", of {len(heard)} in {len(self.signals)} users" * (None in self.signals)
        headlines = {
            f"Highest EVM{among}": fixed(max(s.evm_pct for s in heard.values()), 1, " %"),
            f"Lowest SNR{among}": fixed(min(s.snr_db for s in heard.values()), 1, " dB"),
        }
        users: list[PagePart] = [PageTable.of_columns(self._user_columns()), _ESTIMATES, *pictures]
        sections = [
            PageSection("Users", users),
            PageSection("Captures", [PageTable.of_columns(self._capture_columns())]),
            PageSection("Waveform", [Facts(self.waveform.facts())]),
        ]
        alerts = [Alert(message) for message in self.warnings]
        return Page(
            "What each user gets", self._heading(), self.simulated, headlines, alerts, sections
        )

    def _heading(self) -> str:
        whose = "each user's own receiver" if self.is_one_for_each_user else "one receiver"
        modulation = self.waveform.modulation.upper()
        return f"{modulation}, demodulated at {whose}{', simulated' * self.simulated}"

    def _user_columns(self) -> Columns:
        users = self.beams[0].users
        columns = {
            "User": [str(number + 1) for number in range(len(users))],
            "Angle (deg)": [_cell(user.angle_deg, "z.4g") for user in users],
            "Heard (%)": [
                f"{100 * signal.heard:.3g}" if signal else "0" for signal in self.signals
            ],
            "SNR (dB)": [_cell(user.snr_db, "z.1f") for user in users],
            "EVM (%)": [_cell(user.evm_pct, ".2f") for user in users],
            "Bit errors": [_cell(user.bit_errors, "d") for user in users],
            "Bits": [_cell(user.bits, "d") for user in users],
            "bit/s/Hz": [_cell(user.bits_per_s_hz, ".2f") for user in users],
            "MCS": [_cell(user.mcs, "d") for user in users],
            "Mbit/s": [_cell(user.throughput_mbps, ".1f") for user in users],
        }
        if math.isnan(users[0].angle_deg):
            del columns["Angle (deg)"]
        return columns

    def _capture_columns(self) -> Columns:
        found = [each for _, each in self.captures]
        return {
            "Capture": [name for name, _ in self.captures],
            "Symbols": [str(len(each.symbols)) for each in found],
            "Carrier offset (Hz)": [f"{each.carrier_offset_hz:z.0f}" for each in found],
            "Clock offset (ppm)": [f"{each.clock_offset_ppm:z.2f}" for each in found],
            "Common phase (deg rms)": [f"{each.common_phase_rms_deg:.2f}" for each in found],
        }


def _cell(value: float | None, form: str) -> str:
    return "-" if value is None or math.isnan(value) else format(value, form)


@checks_keywords
def demodulate_captures(
    waveform: Waveform | StrPath,
    captures: Capture | StrPath | Sequence[Capture | StrPath],
    *,
    center_hz: float | None = None,
    angles_deg: Sequence[float] | None = None,
    out: StrPath | None = None,
    formats: "Formats" = (),
    overwrite: bool = False,
) -> CaptureLink:
    """Demodulate captures of a waveform, and return what each user gets.

    Args:
        captures: As many as there are users are each user's own, in order. Any other number are
            joined, as from one receiver.
        center_hz: Where the waveform's centre lies, on the captures' scale of frequency.
        angles_deg: The users' directions, which only label the result.
        out: A folder for the page and its pictures, in PNG and in `formats`.
    """
    with job():
        waveform = waveform if isinstance(waveform, Waveform) else read_waveform(waveform)
        if center_hz is not None:
            waveform = replace(waveform, center_hz=center_hz)
        if angles_deg is not None and len(angles_deg) != waveform.users:
            raise RequestError(
                f"{{}} has {len(angles_deg)} angle(s), and the waveform has {waveform.users} "
                "user(s). Give one for each.",
                argument="angles_deg",
            )
        if out is not None:
            check_output_folder(out, overwrite=overwrite)
        given = [captures] if isinstance(captures, Capture | str | PathLike) else captures
        labels_deg = [math.nan] * waveform.users if angles_deg is None else angles_deg
        result = _result(waveform, given, labels_deg)
        for message in result.warnings:
            warn(message)
        if out is not None:
            from ttdctl.report.writing import write_page

            write_page(result.page(), out, formats=formats, overwrite=overwrite)
    return result


def _named(waveform: Waveform, given: Sequence[Capture | StrPath]) -> Iterator[tuple[str, Capture]]:
    for number, each in enumerate(given, 1):
        if isinstance(each, Capture):
            yield f"capture {number}", each
            continue
        recording = open_recording(each)
        for index, capture in enumerate(recording.captures(longest_s(waveform))):
            yield recording.path.name + f" #{index + 1}" * (index > 0), capture


def _result(
    waveform: Waveform, given: Sequence[Capture | StrPath], angles_deg: Sequence[float]
) -> CaptureLink:
    named, simulated = [], False
    for name, capture in _named(waveform, given):
        try:
            named.append((name, demodulate(waveform, capture)))
        except CaptureError as error:
            raise CaptureError(f"{name}: {error}", error.fault) from None
        simulated |= capture.simulated
    if not named:
        raise RequestError("{} is empty. Give at least one.", argument="captures")
    found = [each for _, each in named]
    own = [user_signal([each], user) for user, each in enumerate(found[: waveform.users])]
    is_own = 1 < len(found) == waveform.users and all(own)
    signals = own if is_own else [user_signal(found, user) for user in range(waveform.users)]
    users = [_user(waveform, user, signals[user], angles_deg[user]) for user in range(len(signals))]
    return CaptureLink(
        beams=(BeamLink("captured", "demodulated", tuple(users)),),
        simulated=simulated,
        warnings=tuple(_warnings(waveform, signals)),
        waveform=waveform,
        signals=tuple(signals),
        captures=tuple(named),
        is_one_for_each_user=is_own,
    )


def _user(waveform: Waveform, user: int, signal: UserSignal | None, angle_deg: float) -> UserLink:
    low_hz, high_hz = (waveform.edges_hz[user : user + 2] + (waveform.center_hz or 0.0)).tolist()
    share = float(waveform.shares[user])
    link = UserLink(angle_deg=float(angle_deg), share=share, low_hz=low_hz, high_hz=high_hz)
    names = ("snr_db", "bits_per_s_hz", "evm_pct", "mcs", "throughput_mbps", "bits", "bit_errors")
    return replace(link, **{name: getattr(signal, name) for name in names}) if signal else link


def _warnings(waveform: Waveform, signals: Sequence[UserSignal | None]) -> Iterator[str]:
    if partial := [str(n) for n, signal in enumerate(signals, 1) if signal and signal.heard < 1]:
        yield (
            f"Only a part of the subband was captured for user(s) {', '.join(partial)}. "
            "The figures, and the throughput, are for that part alone."
        )
    if missing := [str(n) for n, signal in enumerate(signals, 1) if signal is None]:
        where = f", and give {argument('center_hz')}" * (waveform.center_hz is None)
        yield f"No capture holds user(s) {', '.join(missing)}. Capture their subbands too{where}."
    if any(signal and signal.snr_db > _NOISELESS_DB for signal in signals):
        yield "The capture has no noise, so no receiver took it. It may be the waveform's own file."

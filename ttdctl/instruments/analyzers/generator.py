"""A SCPI signal generator. Sources: QCoDeS's N51x1 and SGS100A drivers, and R&S's examples."""

from ttdctl.errors import HardwareError, warn
from ttdctl.instruments.analyzers import readback
from ttdctl.instruments.iq import arb
from ttdctl.instruments.iq.playback import Playback, playback_for
from ttdctl.instruments.iq.request import CaptureRequest
from ttdctl.instruments.replies import parse_boolean
from ttdctl.instruments.scpi import Scpi
from ttdctl.instruments.settings import AnalyzerSettings

_POWER = "SOUR:POW"
_RF_OFF = "OUTP:STAT 0"
_RF_QUERY = "OUTP:STAT?"


class ScpiGenerator:
    """A `ToneSource` and, if it is a vector generator, an `IqSource`."""

    is_controlled = True

    def __init__(self, settings: AnalyzerSettings, scpi: Scpi) -> None:
        self._settings, self._scpi = settings, scpi
        self._level_dbm: float | None = None
        self._crest_db = 0.0  # of what is being sent
        self._has_waveform = False

    def __str__(self) -> str:
        return str(self._scpi)

    @property
    def identity(self) -> str:
        return self._scpi.identity

    @property
    def conditions(self) -> dict[str, str | float]:
        return {} if self._level_dbm is None else {"power_dbm": round(self._level_dbm, 2)}

    def silence(self) -> None:
        # On a new connection this goes first, so that it arrives even if no reply can.
        self._scpi.connect(first=(_RF_OFF,))
        self._scpi.clear_errors()
        self._scpi.apply(_RF_OFF)
        if self._scpi.ask_if_known(_RF_QUERY, parse_boolean):
            raise HardwareError(f"{self}: its source stays on after '{_RF_OFF}'.")
        if self._has_waveform:  # so that whoever turns RF on next gets a tone, as before
            self._scpi.attempt(f"{arb.state_header(self._scpi)} 0")
            self._has_waveform = False

    def set_up(self, low_hz: float, high_hz: float) -> None:
        self._set_up_carrier(low_hz, high_hz, self._settings)

    def playback_for(self, request: CaptureRequest) -> Playback:
        return playback_for(request, self._settings)

    def load(self, playback: Playback) -> None:
        settings = self._settings.model_copy(update={"power_dbm": playback.power_dbm})
        self._set_up_carrier(playback.center_hz, playback.center_hz, settings, playback.crest_db)
        self._has_waveform = True
        arb.start(self._scpi, playback)
        self._check_level()  # modulation can change the levels that a generator has

    def _set_up_carrier(
        self, low_hz: float, high_hz: float, settings: AnalyzerSettings, crest_db: float = 0.0
    ) -> None:
        scpi, self._crest_db = self._scpi, crest_db
        self._level_dbm = readback.set_power(scpi, _POWER, settings, crest_db)
        header = "SOUR:MOD:ALL:STAT" if arb.is_rohde_schwarz(scpi) else "OUTP:MOD"
        if not readback.set_unconfirmed(scpi, header, "OFF", lambda got: got in ("0", "+0", "OFF")):
            warn(f"{scpi}: it did not take '{header} OFF'. Check that its modulation is off.")
        self.tune(high_hz)
        self.tune(low_hz)
        scpi.check_errors()

    def switch_on(self) -> None:
        self._scpi.apply("OUTP:STAT 1")

    def tune(self, tone_hz: float) -> None:
        self._scpi.write(f"SOUR:FREQ {tone_hz!r}")
        self._scpi.wait("the change of frequency")
        readback.expect_frequency(self._scpi, "SOUR:FREQ?", tone_hz)

    def check(self) -> None:
        if not self._scpi.ask(_RF_QUERY, parse_boolean):
            raise HardwareError(
                f"{self}: its RF went off during the sweep. Check its screen for a message."
            )
        self._scpi.check_errors()
        self._check_level()

    def _check_level(self) -> None:
        if self._level_dbm is not None:
            readback.check_power(
                self._scpi, _POWER, self._level_dbm, self._settings, self._crest_db
            )

    def disconnect(self) -> None:
        self._scpi.disconnect()

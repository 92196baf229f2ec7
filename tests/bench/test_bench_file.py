import pytest

from tests.conftest import CHECKOUT
from ttdctl import Bench
from ttdctl.bench.setup import Setup
from ttdctl.errors import FileError

CLEAN = """\
profile: ttd16-28ghz
band: {center: 28 GHz, width: 3 GHz}
buses:
  main: {bridge: serprog, port: COM5}
analyzer: {resource: "TCPIP0::127.0.0.1::5025::SOCKET", backend: "@py", points: 201}
probe: {angle: 0 deg}
"""
TYPED = """\
PROFILE: TTD16-28GHz
Band:
    Center: 28000 MHz
    Width: 3,0ghz
Buses:
    Main: {Bridge: SerProg, Port: COM5}
Analyzer: {Resource: “TCPIP0::127.0.0.1::5025::SOCKET”, Points: "201"}
Probe: {Angle: 0°}
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "bench.yaml").write_bytes(text.encode(encoding))
        return tmp_path / "bench.yaml"

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_typed_on_windows_means_the_same(saved, encoding):
    clean = Setup.from_file(saved(CLEAN))
    typed = Setup.from_file(saved(TYPED.replace("\n", "\r\n"), encoding))
    assert typed.board.profile.name == "ttd16-28ghz"
    assert typed.settings.model_copy(update={"profile": "ttd16-28ghz"}) == clean.settings


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("probe:", "prob:", "line 6: unknown key 'prob'. Did you mean 'probe'"),
        ("points", "ponts", "line 5: analyzer: unknown key 'ponts'. Did you mean 'points'"),
        ("28 GHz,", "38 GHz,", "line 2: The band 36.5 GHz to 39.5 GHz is outside"),
        ("28 GHz,", "28 ps,", "line 2: band.center: '28 ps' is not a frequency"),
        ("28 GHz,", ".nan,", "line 2: .*not a frequency"),
        ("3 GHz", "2,5 GHz", "line 2: .*write decimals with a point"),
        ("ttd16-28ghz", "ttd16", "line 1: .*Did you mean 'ttd16-28ghz'"),
        ("ttd16-28ghz", "xband8-adar", "line 4: xband8-adar has no bus 'main'"),
        ("serprog", "serprg", "line 4: .*Did you mean 'serprog'"),
        (", port: COM5", "", "line 4: 'buses.main.port' is missing"),
        ("COM5", "COM5, clock: 20 MHz", "line 4: .*10 MHz"),
        ("0 deg", "91 deg", "line 6: probe.angle: .*90"),
        ("probe:", "calibration: gone.ttdcal\nprobe:", "line 6: .*gone.ttdcal does not exist"),
        ("probe:", "dead: [16]\nprobe:", "line 6: .*16"),
        ("probe:", "version: 2\nnew: key\nprobe:", "line 6: .*Upgrade ttdctl"),
        ("probe:", "band: {}\nprobe:", "line 6: 'band' is already set on line 2"),
    ],
)
def test_a_mistake_is_reported_with_its_file_and_line(saved, old, new, message):
    with pytest.raises(FileError, match=rf"bench\.yaml, {message}"):
        Bench.open(saved(CLEAN.replace(old, new)))


def test_paths_start_beside_the_bench_file(saved, tmp_path):
    board = CHECKOUT / "firmware_profiles" / "boards" / "ttd16-28ghz.yaml"
    text = board.read_text(encoding="utf-8").replace("name: ttd16-28ghz", "name: mine")
    (tmp_path / "mine.yaml").write_text(text, encoding="utf-8")
    with Bench.open(saved(CLEAN.replace("ttd16-28ghz", "mine.yaml"))) as bench:
        assert bench.profile.name == "mine"


def test_a_bench_file_of_format_1_opens_whole():
    setup = Setup.from_file(CHECKOUT / "tests" / "formats" / "bench-v1.yaml", calibration=False)
    settings, band = setup.settings, setup.board.band
    assert (band.center_hz, band.width_hz, band.subcarriers) == (27e9, 2e9, 600)
    assert not setup.board.array.alive[3]
    assert setup.calibration_path.name == "board.ttdcal"
    assert (settings.buses["main"].bridge, settings.buses["main"].clock_hz) == ("serprog", 2e6)
    assert (settings.analyzer.points, settings.analyzer.source_power_dbm) == (101, -20)
    assert (settings.probe.angle_deg, settings.probe.distance_m) == (5, 1.2)
    assert (settings.positioner.zero_deg, settings.positioner.direction) == (90, -1)

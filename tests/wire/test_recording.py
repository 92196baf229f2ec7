from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.bridges.rig import REFERENCE_UPDATE, Probe, bridge_at
from ttdctl import __version__
from ttdctl.bridges.spi import Frame
from ttdctl.errors import (
    FileError,
    HardwareError,
    LinkError,
    LinkTimeoutError,
    OutputExistsError,
    TtdWarning,
)
from ttdctl.sim.bridges import FIRMWARES, make_bridge_device
from ttdctl.sim.faults import Faults
from ttdctl.sim.server import LoopbackServer
from ttdctl.wire import transcript
from ttdctl.wire.recording import Recorder, Replayer, ReplayError
from ttdctl.wire.serial_port import open_serial

VERSION_1 = Path(__file__).parents[1] / "formats" / "recording-v1.txt"


def never():
    pytest.fail("a replay opened a real port")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "bench.rec"


@pytest.fixture
def replay(path):
    def of(*lines):
        path.write_text("\n".join(["ttdctl recording 1", *lines]), encoding="utf-8")
        return Replayer(path)

    return of


@pytest.mark.parametrize("kind", FIRMWARES)
def test_a_session_with_faults_replays_without_its_bench(kind, path):
    faults = Faults()

    def session(url, tap):
        seen = []
        with tap, closing(bridge_at(kind, url, tap=tap, timeout="20 s")) as bridge:
            bridge.open()
            for fault in ("junk_byte", "dropped_socket"):
                faults.inject(fault, "main", direction="reply", position=0)
                with pytest.raises(LinkError) as failure:
                    bridge.run([Frame(REFERENCE_UPDATE)])
                seen.append((failure.type, str(failure.value)))
                bridge.recover()
            return seen, bridge.run([Frame(b"\x80", read=2)]), bridge.description

    device = make_bridge_device(kind, Probe(b"abc"), "main", faults)
    with LoopbackServer("main", device, faults) as server:
        url = f"socket://127.0.0.1:{server.port}"
        recorded = session(url, Recorder(path))
    assert recorded[1] == [b"bc"]
    assert session(url, Replayer(path)) == recorded


def test_the_file_is_readable_and_whole_at_every_moment(url, path):
    with (
        Recorder(path) as recorder,
        closing(recorder.open("vna", lambda: open_serial(url))) as port,
    ):
        port.write(b"*IDN?\n\x00")
        port.read_until(b"\n", 20, 100)
        port.read(2, 0)
        assert path.read_text(encoding="utf-8").splitlines() == [
            "ttdctl recording 2",
            f"# recorded by ttdctl {__version__}",
            "vna open",
            "vna > 2a 49 44 4e 3f 0a 00",
            'vna < "*IDN?\\n"',
            "vna < 00",
            "vna timeout",
        ]


@pytest.mark.parametrize(
    ("comment", "advice"),
    [
        ("", "An earlier release of ttdctl recorded"),
        ("# recorded by ttdctl 0.0.9", "Release 0.0.9 of ttdctl recorded"),
        (f"# recorded by ttdctl {__version__}", "Use the bench file and the request"),
    ],
)
def test_a_difference_says_if_another_release_made_the_recording(replay, comment, advice):
    port = replay(comment, "main open", "main > 01").open("main", never)
    with pytest.raises(ReplayError, match=advice):
        port.write(b"\x02")


@pytest.mark.parametrize("version", [1, 2])
def test_each_version_opens_whole(version):
    with Replayer(VERSION_1.with_name(f"recording-v{version}.txt")) as replayer:
        assert replayer.version == version
        port = replayer.open("main", never)
        port.write(bytes.fromhex("13 01 00 00 00 00 00 2a 10 01"))
        assert port.read(6, 1) == b"\x06"
        with pytest.raises(LinkError, match="no such port"):
            replayer.open("main", never)
        with pytest.raises(LinkTimeoutError, match="no room"):
            replayer.open("bus two", never).write(b"?")
        port = replayer.open("analyzer", never)
        port.write(b"*OPC?\n")
        assert port.read_until(b"\n", 1, 100) == b"+1\n"
        with pytest.raises(HardwareError, match="library failed") as failure:
            port.read(1, 1)
        assert failure.type is HardwareError


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_recording_that_windows_saved_reads_the_same(path, encoding):
    path.write_text(VERSION_1.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert transcript.read_transcript(path).events == transcript.read_transcript(VERSION_1).events


@given(
    st.text(min_size=1), st.binary(min_size=1) | st.text(' "\\\r\n#a0', min_size=1).map(str.encode)
)
def test_any_name_and_any_bytes_survive_the_file(tmp_path_factory, name, data):
    path = tmp_path_factory.getbasetemp() / "any.rec"
    line = transcript.format_event(transcript.Event(name, ">", data))
    path.write_text(f"ttdctl recording 1\n{line}\n", encoding="utf-8")
    assert transcript.read_transcript(path).events == [(name, ">", data, 2)]


def test_the_first_differing_byte_is_shown(replay):
    port = replay("main open", "main > 13 90 19 90 19").open("main", never)
    port.write(b"\x13\x90")
    with pytest.raises(ReplayError) as difference:
        port.write(b"\x19\x91\x20")
    assert "bench.rec, line 3: main sends 91 as byte 3, where the recording has 90" in str(
        difference.value
    )
    assert str(difference.value).splitlines()[1:4] == [
        "  recorded: 13 90 19 90 19",
        "  sent:     13 90 19 91 20",
        "                     ^",
    ]
    assert not isinstance(difference.value, LinkError)


def test_a_difference_in_text_is_shown_as_text(replay):
    port = replay("vna open", r'vna > "A\nPOIN 201\n"').open("vna", never)
    with pytest.raises(ReplayError) as difference:
        port.write(b"A\nPOIN 401\n")
    assert str(difference.value).splitlines()[2:4] == [
        r'  sent:     "A\nPOIN 401\n"',
        "                     ^",
    ]


def test_the_first_difference_outlasts_the_clean_up_that_follows(replay):
    replayer = replay("vna open", "vna > 01", "vna > 02")
    port = replayer.open("vna", never)
    for action in (lambda: port.write(b"\x07"), lambda: port.write(b"\x01"), replayer.close):
        with pytest.raises(ReplayError, match="sends 07"):
            action()
    replayer.close()


def test_how_bytes_are_split_between_calls_is_free(replay):
    with replay("a open", "a > 01", "a > 02 03", 'a < "x\\r"', 'a < "\\nyz"') as replayer:
        port = replayer.open("a", never)
        port.write(b"\x01\x02")
        port.write(b"\x03")
        assert port.read_until(b"\r\n", 1, 100) == b"x\r\n"
        assert port.read(1, 1) + port.read(1, 1) == b"yz"


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["b > 01"], "line 3: a sends 01, where the recording has:\n  b > 01"),
        ([], "a sends 01, where the recording has ended"),
        (["a > 01 02"], "a waits for a reply, where the recording has:\n  a > 02"),
        (["a > 01", "a < 06", "a > 02"], "line 5: the bench is closed, where the recording has"),
    ],
)
def test_traffic_out_of_turn_missing_or_left_over_fails(replay, lines, message):
    def session():
        with replay("a open", *lines) as replayer:
            port = replayer.open("a", never)
            port.write(b"\x01")
            port.read(1, 1)

    with pytest.raises(ReplayError, match=message):
        session()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("main", "a link's name and an event"),
        ("main opem", "Did you mean 'open'"),
        ("main > 1", "hex bytes"),
        ('main > "unfinished', "hex bytes"),
        ('main > "\\ud800"', "hex bytes"),
        ("main >", "lacks its data"),
        ("main timeout 00", "takes no data"),
    ],
)
def test_a_damaged_line_is_named(replay, line, message):
    with pytest.raises(FileError, match=f"line 3: .*{message}"):
        replay("", line)


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "is a recording"), ("profile: x", "is a recording"), ("ttdctl recording 3", "Upgrade")],
)
def test_another_file_or_a_later_version_is_refused(path, text, message):
    path.write_text(text, encoding="utf-8")
    with pytest.raises(FileError, match=message):
        Replayer(path)


def test_a_recording_is_not_overwritten_unasked(path):
    Recorder(path).close()
    with pytest.raises(OutputExistsError):
        Recorder(path)
    Recorder(path, overwrite=True).close()


def test_at_the_size_limit_recording_stops_with_a_warning_and_the_bench_goes_on(
    url, path, monkeypatch
):
    monkeypatch.setattr(transcript, "MAX_BYTES", len(transcript.PREAMBLE) + 31)
    with Recorder(path) as recorder, closing(recorder.open("a", lambda: open_serial(url))) as port:
        with pytest.warns(TtdWarning, match="stops here.*limit"):
            port.write(bytes(20))
        assert port.read(20, 20) == bytes(20)
    assert transcript.read_transcript(path).events == [("a", "open", b"", 3)]
    path.write_bytes(b" " * (transcript.MAX_BYTES + 1))
    with pytest.raises(FileError, match="larger than the limit"):
        Replayer(path)

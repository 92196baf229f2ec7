"""The serial controller. Expected bytes are written out by hand, or come from CRC catalogues."""

import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.hal.wired import random_codes
from ttdctl import Bench, Codes, HardwareError, RequestError, SimBench, load_profile, open_run
from ttdctl.profiles import Profile

BOARD = {
    "version": 2,
    "name": "two",
    "geometry": {"elements": 2},
    "band": {"min": "9 GHz", "max": "11 GHz"},
    "stages": {
        "delay": {"bits": 9, "step": "0.5 ps"},
        "phase": {"bits": 6, "sign": "lag"},
        "gain": {"bits": 2, "step": "1.5 dB"},
        "on": True,
    },
}
TWO = Profile.from_document(BOARD)
CODES = Codes([1, 0], [247, 300], [16, 10], [0, 2])
ALL = "{element} {delay} {phase} {gain} {on}"

PROTOCOLS = {
    "lines": (
        {"before": "BEGIN\n", "each": f"SET {ALL}\n", "after": "GO\n", "reply": "OK"},
        b"BEGIN\nSET 0 247 16 0 1\nSET 1 300 10 2 0\nGO\n",
    ),
    "quantities, each answered": (
        {
            "each": "{element}:{delay_ps},{phase_deg:.2f},{attenuation_db},{on}\r",
            "first_element": 1,
            "reply_each": "A",
            "reply_end": "\r",
        },
        b"1:123.5,90.00,0.0,1\r2:150.0,56.25,3.0,0\r",
    ),
    "one line of lists": (
        {"all": "D{delay} P{phase:02X} G{gain} E{on}\n", "reply": "ok\n", "echo": True},
        b"D247,300 P10,0A G0,2 E1,0\n",
    ),
    "one line of records": (
        {"before": "[", "each": "{delay:03d}{phase:02d}{gain:01d}{on:01d}", "separator": ";"}
        | {"after": "]\n", "reply": "", "reply_end": ":"},
        b"[2471601;3001020]\n",
    ),
    "raw, with a sum after the header": (
        {
            "before": "\xaa\x55{checksum_start}",
            "each": "{delay:u16le}{phase:byte}{gain:byte}{on:byte}",
            "after": "{checksum:byte}",
            "checksum": "sum",
            "reply": "\x06",
            "reply_end": "",
        },
        bytes.fromhex("AA55 F700 10 00 01 2C01 0A 02 00 41"),
    ),
    "raw, with a checksum for each": (
        {"each": "{delay:u16be}{phase:byte}{gain:byte}{on:byte}{checksum:byte}", "checksum": "xor"}
        | {"reply": "OK"},
        bytes.fromhex("00F7 10 00 01 E6 012C 0A 02 00 25"),
    ),
}


def simulate(profile=TWO, **controller):
    overlay = {"controller": controller}
    return SimBench(profile, controller="serial", analyzer=None, positioner=None, settings=overlay)


def requests(sim, link="controller"):
    return b"".join(data for direction, data in sim.servers[link].log if direction == "request")


def applied(sim):
    return Codes(*sim.board.applied())


@pytest.fixture
def bench_file(tmp_path):
    def write(board=BOARD, **controller):
        (tmp_path / "board.yaml").write_text(yaml.safe_dump(board), encoding="utf-8")
        section = {"kind": "serial"} | ({} if "ports" in controller else {"port": "FILL-IN"})
        document = {"profile": "board.yaml", "controller": section | controller}
        path = tmp_path / "bench.yaml"
        path.write_text(yaml.safe_dump(document, sort_keys=False), encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(("protocol", "expected"), PROTOCOLS.values(), ids=PROTOCOLS)
def test_the_bytes_are_the_owner_s_and_the_firmware_understands_them(protocol, expected):
    with simulate(**protocol) as sim, Bench.on(sim) as bench:
        shown = bench.dry_run(CODES).data["ports"]["controller"]
        assert requests(sim) == b""
        bench.apply(CODES)
        assert requests(sim) == expected == bytes.fromhex("".join(e["write"] for e in shown))
        assert applied(sim) == CODES
        for seed in range(10):
            bench.apply(codes := random_codes(TWO, seed))
            assert applied(sim) == codes
        assert not sim.board.complaints


@pytest.mark.parametrize(
    ("kind", "check"),
    [
        ("xor", "0031"),
        ("sum", "00DD"),
        ("negated-sum", "0023"),
        ("crc8", "00F4"),
        ("crc16-modbus", "4B37"),
        ("crc16-ccitt", "29B1"),
    ],
)
def test_checksums_give_the_catalogue_s_check_values(kind, check):
    before = "${checksum_start}123456789{checksum_end}*{checksum:04X}\n"
    with simulate(before=before, each=ALL + "\n", checksum=kind, reply="OK") as sim:
        with Bench.on(sim) as bench:
            bench.apply(CODES)
        assert requests(sim).startswith(f"$123456789*{check}\n".encode())


@settings(max_examples=15)
@given(st.integers(0, 10), st.sampled_from(["lost_byte", "junk_byte"]))
def test_with_a_checksum_a_damaged_message_never_passes(position, fault):
    protocol = {"all": "\x02{delay:u16be}{phase:byte}{gain:byte}{on:byte}{checksum:u16le}"}
    with simulate(**protocol, checksum="crc16-modbus", reply="OK", timeout=0.05) as sim:
        sim.faults.inject(fault, "controller", position=position)
        with Bench.on(sim) as bench, pytest.raises(HardwareError):
            bench.apply(CODES)
        assert applied(sim) == Codes.zeros(2)


@pytest.mark.parametrize(
    ("fault", "details", "message"),
    [
        ("nak", {}, "it answered 'ERR busy', not 'OK'"),
        ("junk_byte", {"position": 8}, "it answered 'ERR syntax'"),
        ("junk_byte", {"direction": "reply"}, "it answered a5 4f 4b"),
        ("lost_byte", {"direction": "reply", "position": 3}, r"received only 'OK\\r'"),
        ("silence", {"seconds": 0.05}, "received nothing within 200 ms"),
        ("reboot", {"seconds": 0.05}, "raise 'start_up'"),
        ("late_reply", {"seconds": 0.3}, "received nothing"),
        ("dropped_socket", {}, "connection was lost"),
    ],
)
def test_a_missing_or_wrong_reply_is_a_hardware_error_and_the_next_write_works(
    fault, details, message
):
    with simulate(timeout=0.2) as sim, Bench.on(sim) as bench:
        sim.faults.inject(fault, "controller", **details)
        with pytest.raises(HardwareError, match=message):
            bench.apply(CODES)
        bench.apply(codes := random_codes(TWO, 1))
        assert applied(sim) == codes


def test_firmware_that_restarts_on_opening_is_waited_for_and_its_greeting_ignored(bench_file):
    with simulate(start_up="0.3 s") as sim:
        section = sim.document()["controller"]
        hasty = bench_file(**section | {"start_up": 0, "timeout": 0.1})
        with Bench.open(hasty) as bench, pytest.raises(HardwareError):
            bench.apply(CODES)
        with Bench.open(bench_file(**section)) as bench:
            bench.apply(CODES)
        assert applied(sim) == CODES


def test_raw_bytes_with_no_reply_are_given_time_to_arrive(bench_file):
    board = BOARD | {"stages": {"phase": {"bits": 8, "sign": "lag", "inverted": True}}}
    codes = Codes.zeros(2).replace(phase=[1, 250])
    with simulate(Profile.from_document(board), each="{phase:byte}", settle="0.2 s") as sim:
        with Bench.on(sim) as bench:
            started_s = time.monotonic()
            bench.apply(codes)
            assert time.monotonic() - started_s >= 0.2
        assert (requests(sim), applied(sim)) == (b"\xfe\x05", codes)


@pytest.mark.parametrize("visa", [False, True], ids=["socket", "VISA"])
def test_one_delay_line_instrument_for_each_element(bench_file, visa):
    board = BOARD | {"stages": {"delay": BOARD["stages"]["delay"]}}
    protocol = {"each": "del {delay_s:e}\n", "after": "*OPC?\n", "reply": 1, "identify": "*IDN?\n"}
    with simulate(Profile.from_document(board), ports=True, **protocol) as sim:
        ports = sim.document()["controller"]["ports"]
        if visa:
            ports = [f"TCPIP0::127.0.0.1::{url.rpartition(':')[2]}::SOCKET" for url in ports]
        with Bench.open(bench_file(board, ports=ports, **protocol)) as bench:
            found = {line.link: line for line in bench.diagnose()}
            assert "SIMULATED controller" in found["element-1"].message
            for delay in ([247, 0], [247, 1]):
                bench.apply(Codes.zeros(2).replace(delay=delay))
        assert requests(sim, "element-0") == b"*IDN?\ndel 1.235000e-10\n*OPC?\n"  # moved only once
        assert applied(sim).delay.tolist() == [247, 1]


def test_shared_lines_can_be_sent_once_each():
    hybrid = load_profile("hybrid32-xband")
    protocol = {"each_line": "L{line} {delay}\n", "each": "E{element} {phase} {on}\n"}
    with simulate(hybrid, **protocol, reply="OK") as sim, Bench.on(sim) as bench:
        codes = bench.steer(angles_deg=[30]).codes
        assert applied(sim) == codes
        assert requests(sim).startswith(f"L0 {codes.delay[0]}\nL1 {codes.delay[4]}\n".encode())
        assert requests(sim).count(b"\n") == 8 + 32


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"each": ALL + "{delay.__class__}"}, "line 5: each: there is no field"),
        ({"each": ALL + "{delay!r}"}, "plain format"),
        ({"each": ALL + "{delay:{phase}}"}, "plain format"),
        ({"each": ALL + "{delay:999999999d}"}, "plain format"),
        ({"each": ALL + "{phse}"}, "Did you mean 'phase'"),
        ({"each": ALL + "{delay:byte}"}, "not 511. For two bytes"),
        ({"each": ALL + "{delay_ps:d}"}, "cannot write"),
        ({"each": ALL + r"\n"}, "double quotes"),
        ({"each": {"phase:byte": None}}, "double quotes"),
        ({"each": "{phase}"}, "has a delay, which is never sent"),
        ({"each": "{delay:u16be}{phase}"}, "Write {phase:byte} for a raw byte"),
        ({"each": ALL, "after": "{phase}"}, "after: there is no field"),
        ({"each": ALL + "{checksum}"}, "add 'checksum', one of xor"),
        ({"each": ALL, "checksum": "xor"}, "no template has"),
        ({"each": ALL + "{checksum:byte}", "checksum": "crc16-modbus"}, "u16be"),
        ({"each": ALL, "all": ALL}, "give 'each'"),
        ({"each": ALL, "ports": ["COM1"]}, "2 elements, and 1 ports"),
        ({"each": ALL, "ports": ["COM1", "COM1"]}, "element 0 already uses COM1"),
        ({"each": ALL, "bawd": 9600}, "Did you mean 'baud'"),
        ({"each": ALL, "kind": "seriel"}, "line 3: 'seriel' is not .* Did you mean 'serial'"),
    ],
)
def test_a_mistake_is_refused_when_the_file_is_read(bench_file, changes, message):
    with pytest.raises(RequestError, match=message):
        Bench.open(bench_file(**changes))


def test_what_the_templates_cannot_say_is_refused_unsent():
    with simulate(each="{delay} {phase}\n", reply="OK") as sim, Bench.on(sim) as bench:
        with pytest.raises(RequestError, match=r"Add \{on\}"):
            bench.apply(CODES.replace(gain=[0, 0]))
        with pytest.raises(RequestError, match=r"Add \{gain\}"):
            bench.apply(CODES.replace(on=[1, 1]))
        with pytest.raises(RequestError, match="Steer to each beam in turn"):
            bench.load_codebook([CODES])
        assert requests(sim) == b""


def test_a_measurement_replays_without_the_bench(ttdctl):
    with SimBench("ttd16-28ghz", controller="serial", points=11) as sim:
        sim.write_bench_file("bench.yaml")
        job = ("measure", "--bench", "bench.yaml", "--angles", "20", "--scan", "0:20:20", "--json")
        assert ttdctl(*job, "--out", "a.ttd", "--record", "log.txt").status == 0
    assert ttdctl(*job, "--out", "b.ttd", "--replay", "log.txt").status == 0
    assert np.array_equal(open_run("a.ttd").values, open_run("b.ttd").values)
    other = ttdctl("steer", "--bench", "bench.yaml", "--angles", "21", "--replay", "log.txt")
    assert other.status == 3


def test_init_writes_a_file_that_the_other_commands_take(ttdctl):
    assert "FILL-IN" in ttdctl("init", "--profile", "mwa-tile", "--out", "blank.yaml").out
    blank = ttdctl("steer", "--bench", "blank.yaml", "--angles", "0")
    assert (blank.status, "port is still FILL-IN" in blank.err) == (2, True)
    dry = ttdctl("steer", "--bench", "blank.yaml", "--angles", "-30", "--dry-run")
    assert '"SET 3 12 1\\n"' in dry.out
    with SimBench("mwa-tile") as sim:
        ttdctl("init", "--profile", "mwa-tile", "--port", sim.document()["controller"]["port"])
        file = Path("bench.yaml")
        file.write_bytes(file.read_bytes().replace(b"3 s ", b"0 s "))
        assert ttdctl("doctor", "--bench", "bench.yaml").status == 0
        assert requests(sim) == b""
        assert ttdctl("steer", "--bench", "bench.yaml", "--angles", "-30").status == 0
        assert applied(sim).delay.tolist() == [0, 4, 8, 12] * 4
    refused = ttdctl("init", "--profile", "mwa-tile", "--bridge", "serprog", "--out", "x.yaml")
    assert "describes no SPI chips" in refused.err

"""The simulated instruments' own parser, error queue and state, with no driver in between."""

import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.instruments.rigs import Cable
from ttdctl.errors import RequestError
from ttdctl.sim.analyzers import KINDS, make_analyzer_devices
from ttdctl.sim.faults import Faults


def device(kind="pna", **options):
    return make_analyzer_devices(kind, Cable(), Faults(), **options)["analyzer"]


@pytest.mark.parametrize(
    "line",
    [
        b"SENS1:FREQ:STAR 2000000000",
        b":sense:frequency:start 2e9\r",
        b"FREQ:STARt   2 GHz",
        b"SENS:FREQ:STOP 3e9;STAR 2e9",
        b"SENS:SWE:POIN 3;*CLS;:SENS:FREQ:STAR +2.0E+09",
    ],
)
def test_every_spelling_of_a_command(line):
    assert device().receive(line + b"\nFREQ:STAR?;:SYST:ERR?\n") == (
        b'+2.00000000000E+009;+0,"No error"\n'
    )


@pytest.mark.parametrize(
    ("line", "code"),
    [
        (b"SENS:FREQU:STAR 1e9", -113),
        (b"SENS:FREQ:STAR 1e9;SWE:POIN 3", -113),
        (b"NOTHING?", -113),
        (b"SENS:FREQ:STAR", -109),
        (b"SENS:FREQ:STAR 1,2", -108),
        (b"SENS:FREQ:STAR low", -104),
        (b"CALC1:PAR:SEL 'absent'", -224),
        (b"INIT1:IMM", -213),
    ],
)
def test_a_bad_command_gets_no_reply_and_queues_its_error(line, code):
    pna = device()
    assert pna.receive(line + b"\n") == b""
    assert pna.receive(b"SYST:ERR?\n").startswith(b"%d," % code)
    assert pna.receive(b"SYST:ERR?\n") == b'+0,"No error"\n'


def test_a_full_error_queue_says_so():
    zna = device("zna")
    entries = zna.receive(b"BAD\n" * 50 + b"SYST:ERR?\n" * 33).splitlines()
    assert entries[-2:] == [b'-350,"Queue overflow"', b'0,"No error"']


def test_a_separator_inside_quotes_is_text():
    reply = device().receive(b"CALC:PAR:EXT \"a;b\",S21;SEL 'a;b';SEL?\n")
    assert reply == b'"a;b"\n'


@pytest.mark.parametrize(
    ("kind", "commands", "expected"),
    [
        ("pna", b"FORM REAL\nCALC:X?", b"#18" + struct.pack(">2f", 1e9, 2e9)),
        ("pna", b"FORM REAL,64;:FORM:BORD SWAP\nCALC:X?", b"#216" + struct.pack("<2d", 1e9, 2e9)),
        ("ena", b"FORM:DATA REAL\nFREQ:DATA?", b"#216" + struct.pack(">2d", 1e9, 2e9)),
        ("zna", b"FORM REAL\nCALC:DATA:STIM?", b"#18" + struct.pack("<2f", 1e9, 2e9)),
        ("cmt", b"FORM:DATA REAL\nFREQ:DATA?", b"+1.00000000000E+09,+2.00000000000E+09"),
    ],
)
def test_each_familys_formats(kind, commands, expected):
    span = b"FREQ:STAR 1e9;STOP 2e9;:SWE:POIN 2\n"
    assert device(kind).receive(span + commands + b"\n") == expected + b"\n"


def test_the_old_trace_is_served_until_the_sweep_ends_and_opc_holds_back_what_follows():
    zna = device("zna")
    old = zna.receive(b"INIT:CONT 0;:INIT;:CALC:DATA? SDAT\n")
    zna.scene.gain, zna.sweep_time_s = 0.9, 600
    assert zna.receive(b"INIT;:CALC:DATA? SDAT\n") == old
    assert zna.receive(b"*OPC?\nOUTP OFF\n") == b""
    assert zna.rf_on
    assert 0 < zna.due_in_s() <= 600


def test_the_status_byte_follows_the_sweep():
    zna = device("zna", sweep_time_s=600)
    assert zna.receive(b"*ESE 1;:INIT:CONT 0;:INIT;*OPC;*STB?\n") == b"0\n"
    assert zna.receive(b"ABOR;*STB?;*ESR?;*STB?\n") == b"32;1;0\n"


@given(
    st.sampled_from([kind for kind in KINDS if kind != "pluto"]),
    st.binary(max_size=40) | st.text("*:;?,'\" 1.EFORMIDN").map(str.encode),
)
def test_no_input_breaks_the_parser(kind, junk):
    instrument = device(kind)
    instrument.receive(junk + b"\n")
    assert b"SIMULATED" in instrument.receive(b"*IDN?\n")


@given(st.integers(0, 30))
def test_a_line_may_arrive_in_pieces(cut):
    pna, line = device(), b"SWE:POIN 7\r\nSWE:POIN?\r\n"
    assert pna.receive(line[:cut]) + pna.receive(line[cut:]) == b"+7\n"


@pytest.mark.parametrize(
    ("kind", "name", "code"),
    [
        ("xseries", b"WFM1:TONE", 0),
        ("xseries", b"/var/user/tone.wv", -224),
        ("fsw", b"/var/user/tone.wv", 0),
        ("fsw", b"WFM1:TONE", -224),
    ],
)
def test_a_generator_plays_only_a_file_that_is_named_as_its_waveforms_are(kind, name, code):
    generator = make_analyzer_devices(kind, Cable(), Faults())["generator"]
    data, select = b"\x20\x20" * 128, b"RAD:ARB:WAV"
    if kind == "fsw":
        tags = b"{TYPE:SMU-WV}{CLOCK:1e6}{SAMPLES:64}{LEVEL OFFS:9,9}"
        data, select = tags + b"{WAVEFORM-257:#" + data + b"}", b"SOUR:BB:ARB:WAV:SEL"
    generator.receive(b'MMEM:DATA "%s",#3%d%s\n' % (name, len(data), data))
    reply = generator.receive(b'%s "%s"\nSYST:ERR?\n' % (select, name))
    assert int(reply.split(b",")[0]) == code


def test_an_unknown_kind_is_refused():
    with pytest.raises(RequestError, match="Did you mean 'pna'"):
        device("pnax")

import logging
from contextlib import closing

import pytest

from ttdctl.errors import LinkError, LinkTimeoutError
from ttdctl.wire.link import Link, dump
from ttdctl.wire.serial_port import open_serial


@pytest.fixture
def link(url):
    with closing(Link("probe", url, lambda: open_serial(url))) as link:
        link.open()
        yield link


def test_a_line_loses_its_ends(link):
    link.write(b" 25\xb0\r\nnext")
    assert link.read_line(20, "the angle") == "25°"
    assert link.drain() == b"next"


def test_a_time_out_names_the_link_the_address_and_what_came(link, url):
    link.write(b"\nab")
    link.read_line(20, "the start")
    with pytest.raises(LinkTimeoutError, match=rf"probe \({url}\).*the angle.*only 'ab'.*20 ms"):
        link.read_line(0.02, "the angle")
    with pytest.raises(LinkTimeoutError, match="expected 3 bytes for the status, and received 0"):
        link.read_exactly(3, 0.02, "the status")


def test_endless_input_is_cut_short(link):
    link.write(b"x" * 100)
    with pytest.raises(LinkError, match="did not end within 10 bytes"):
        link.read_line(20, "the angle", max_bytes=10)
    with pytest.raises(LinkError, match="keeps sending"):
        link.drain(max_bytes=10)


def test_errors_of_the_port_gain_the_address(link, echo, url):
    echo.close()
    with pytest.raises(LinkError, match=rf"probe \({url}\): the connection was lost"):
        link.read(1, 20)
    link.close()
    with pytest.raises(LinkError, match="closed"):
        link.write(b"x")


def test_traffic_is_logged_both_ways(link, caplog):
    with caplog.at_level(logging.DEBUG, logger="ttdctl.wire"):
        for data in (b"*IDN?\n", b"\x13\x00"):
            link.write(data)
            link.read_exactly(len(data), 20, "the echo")
    assert caplog.messages == [
        r"probe > '*IDN?\n'",
        r"probe < '*IDN?\n'",
        "probe > 13 00",
        "probe < 13 00",
    ]


def test_a_long_block_is_shortened_for_the_log():
    assert dump(bytes(3216)).endswith("00 00 ... (3216 bytes)")
    assert len(dump(bytes(3216))) < 500

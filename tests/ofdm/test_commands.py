import json

import pytest

from tests.ofdm.air import received
from ttdctl.ofdm.capture import Capture
from ttdctl.ofdm.sigmf import read_waveform, write_capture

LINK = ("link", "--waveform", "w.sigmf-meta", "--capture", "rx.sigmf-meta")


def test_from_a_waveform_to_the_users_figures(ttdctl):
    asked = ("--width", "50mhz", "--shares", "3,1", "--modulation", "16-QAM", "--slots", 1)
    written = json.loads(ttdctl("waveform", *asked, "--out", "w.sigmf-meta", "--json").out)
    assert (written["blocks"], written["sample_rate_hz"]) == (32, 61.44e6)
    samples = received(read_waveform("w.sigmf-meta"), 20)
    write_capture(Capture(samples, 61.44e6, 28e9), "rx")

    (beam,) = json.loads(ttdctl(*LINK, "--json").out)["beams"]
    assert beam["source"] == "demodulated"
    assert [user["share"] for user in beam["users"]] == [0.75, 0.25]
    assert [user["evm_pct"] for user in beam["users"]] == pytest.approx([10, 10], abs=0.4)
    assert beam["users"][0]["net_gain_db"] is None

    write_capture(Capture(samples[:999], 61.44e6), "rx", overwrite=True)
    refusal = ttdctl(*LINK)
    assert (refusal.status, "too short" in refusal.err) == (2, True)


def test_a_width_without_its_unit_is_refused(ttdctl):
    refusal = ttdctl("waveform", "--width", "400", "--out", "w")
    assert (refusal.status, "--width is 400 Hz" in refusal.err) == (2, True)

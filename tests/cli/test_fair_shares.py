"""`--shares fair` and `--snr`."""

import pytest

BEAM = ("design", "--angles", "-30,0,40")


def test_design_prints_equal_rates(ttdctl):
    data = ttdctl(*BEAM, "--shares", "Fair", "--snr", "-10dB,0,10", "--json").json
    rates = [a * b for a, b in zip(data["shares"], data["bits_per_s_hz"], strict=True)]
    assert data["element_snr_db"] == [-10, 0, 10]
    assert rates == pytest.approx([rates[0]] * 3, rel=0.05)
    assert "Rate (bit/s/Hz of the band)" in ttdctl(*BEAM, "--snr", "5").out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--shares", "fair"), "--snr -10,0,10"),
        (("--shares", "fare", "--snr", "0"), "--shares is 'fare'"),
        (("--snr", "0,1"), "--snr has 2 values for 3 users"),
    ],
)
def test_refusals_name_the_flag(ttdctl, flags, message):
    outcome = ttdctl(*BEAM, *flags)
    assert outcome.status == 2
    assert message in outcome.err

import hashlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.conftest import CHECKOUT
from ttdctl.errors import RequestError
from ttdctl.ota.qualify import Check, ModeVerdict, Specification, Verdict
from ttdctl.ota.qualify.specification import parse_dbi

SAMPLE = CHECKOUT / "tests" / "formats" / "specification-v1.yaml"
LIMIT = "limits: {net_gain: {min: 1}}\n"


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "spec.yaml").write_bytes(text.encode(encoding))
    return Specification.load(tmp_path / "spec.yaml")


def test_version_1_opens():
    spec = Specification.load(SAMPLE)
    assert spec.beams == ((0, 0), (30, 0), (-45, 0))
    assert (spec.name, spec.modes, spec.recipe.name) == (
        "Panel acceptance",
        ("rx-h", "tx-h"),
        "fast",
    )
    assert {("eirp", "max", 55), ("gain", "min", 17), ("side_lobe", "max", -10)} < set(spec.limits)
    assert len(spec.limits) == 9
    assert spec.sha256 == hashlib.sha256(SAMPLE.read_bytes()).hexdigest()


def test_it_is_read_as_people_type_it(tmp_path):
    typed = "Beams: 30°\r\nModes: RX-H\r\nLimits:\r\n  Side_Lobe:\r\n    Max: −12,5 dBc\r\n"
    spec = load(tmp_path, typed, "utf-16")
    assert (spec.beams, spec.modes) == (((30, 0),), ("rx-h",))
    assert spec.limits == (("side_lobe", "max", -12.5),)


def test_the_hash_covers_the_codebook(tmp_path):
    hashes = set()
    for angle in (10, 20):
        (tmp_path / "beams.csv").write_text(f"name,angle\na,{angle}\n")
        hashes.add(load(tmp_path, "beams: beams.csv\n" + LIMIT).sha256)
    assert len(hashes) == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("beams: [0]", "'limits' is missing"),
        ("limits: {}", "any board would pass"),
        ("limits:\n  net_gain:\n  pointing: {max: 1}", "line 2.*no value"),
        ("limits: {net_gain: 10 dB}", "write it as {min: 10 dB}"),
        ("limits: {net_gain: {min: }}", "write it as"),
        ("limits: {netgain: {min: 1}}", "net_gain"),
        ("limits: {net_gain: {min: 5, max: 4}}", "no board could pass"),
        ("limits: {side_lobe: {max: 13 dB}}", "Write -13 dB"),
        ("limits: {side_lobe: {min: -13 dB}}", "unknown key 'min'"),
        ("limits: {scan_loss: {max: -4 dB}}", "Write 4"),
        ("limits: {eirp: {min: 3 W}}", "not a power"),
        ("limits: {gain: {min: 17 dBd}}", "17 dBi"),
        ("limits: {dead_elements: {max: 1.5}}", "whole number"),
        ("limits: {pointing: {max: .nan}}", "not an angle"),
        ("limits: {net_gain: {min: 10,5 dB}}", "decimals with a point"),
        ("beams: [0, 0 deg]\n" + LIMIT, "twice"),
        ("beams: [85]\n" + LIMIT, "80"),
        ("beams: [[0, 30]]\n" + LIMIT, "codebook"),
        ("beams: gone.csv\n" + LIMIT, "gone.csv"),
        ("modes: []\n" + LIMIT, "at least 1"),
        ("recipe: fsat\n" + LIMIT, "fast"),
        ("version: 2\n" + LIMIT, "Upgrade"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, words):
    with pytest.raises(RequestError, match=words):
        load(tmp_path, text)


@given(st.integers(-300, 700), st.sampled_from(["", " dBi", "DBI", " dB"]))
def test_a_gain_is_read_back(tenths, unit):
    assert parse_dbi(f"{tenths / 10}{unit}") == tenths / 10


@pytest.mark.parametrize(
    ("bound", "value", "margin", "outcome"),
    [
        ("min", 10.5, 0.5, "pass"),
        ("min", 10.25, 0.25, "not measured"),  # inside its limit by less than the noise
        ("max", 10.5, -0.5, "fail"),
        ("max", None, None, "not measured"),
        ("min", float("inf"), None, "not measured"),
        ("max", float("nan"), None, "not measured"),
    ],
)
def test_only_a_measured_value_inside_its_limit_passes(bound, value, margin, outcome):
    check = Check("net_gain", bound, 10, value, 0.3)
    assert (check.margin, check.outcome, check.is_marginal) == (margin, outcome, bool(margin))
    assert Verdict((ModeVerdict(None, (check,)),)).passed == (outcome == "pass")


def test_nothing_checked_is_no_pass():
    assert not Verdict(()).passed
    assert not Verdict((ModeVerdict(None, ()),)).passed

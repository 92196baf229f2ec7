import json
import tarfile

import numpy as np
import pytest

from tests.conftest import CHECKOUT
from tests.ofdm.air import at_count, received, turned
from ttdctl.errors import FileError, OutputExistsError, TtdWarning
from ttdctl.inspection import inspect_file
from ttdctl.ofdm.capture import Capture, CaptureError
from ttdctl.ofdm.sigmf import read_captures, read_waveform, write_capture, write_waveform
from ttdctl.ofdm.waveform import make_waveform
from ttdctl.ota.link.capture import demodulate_captures

WAVEFORM = make_waveform(10e6, users=2, slots=1)
RATE_HZ = 15.36e6
SAMPLES = received(WAVEFORM, 25, periods=4)


def recording(folder, numbers, datatype="cf32_le", segments=(), **head):
    head = {"datatype": datatype, "sample_rate": RATE_HZ, "version": "1.0.0"} | head
    document = {
        "global": {f"core:{key}": value for key, value in head.items() if value is not None},
        "captures": [{f"core:{key}": value for key, value in each.items()} for each in segments],
    }
    (folder / "rx.sigmf-data").write_bytes(bytes(numbers))
    (folder / "rx.sigmf-meta").write_text(json.dumps(document), encoding="utf-8")
    return folder / "rx.sigmf-meta"


def snrs_db(*arguments, **options):
    return [user.snr_db for user in demodulate_captures(*arguments, **options).beams[0].users]


def test_a_waveform_comes_back_and_is_not_replaced(tmp_path):
    path = write_waveform(WAVEFORM, tmp_path / "w.1")
    assert read_waveform(tmp_path / "w.1.sigmf-data") == WAVEFORM
    stored = np.fromfile(tmp_path / "w.1.sigmf-data", "<c8")
    assert stored == pytest.approx(WAVEFORM.samples, abs=1e-6)
    assert inspect_file(path).to_dict()["waveform"]["blocks"] == 6
    with pytest.raises(OutputExistsError):
        write_waveform(WAVEFORM, path)
    stored[::-1].tofile(tmp_path / "w.1.sigmf-data")
    with pytest.raises(FileError, match="has changed"):
        read_waveform(path)


def test_a_stored_waveform_of_version_1_keeps_its_symbols():
    assert read_waveform(CHECKOUT / "tests/formats/waveform-v1.sigmf-meta").bounds == (0, 3, 6)


@pytest.mark.parametrize(
    ("datatype", "dtype", "scale", "zero"),
    [
        ("cf64_be", ">f8", 1, 0),
        ("ci16_le", "<i2", 2**15, 0),
        ("CI32_BE", ">i4", 2**31, 0),
        ("cu8", "u1", 128, 128),
    ],
)
def test_any_datatype(tmp_path, datatype, dtype, scale, zero):
    numbers = (np.array([0.5, -0.25, 0, 0.75]) * scale + zero).astype(dtype)
    (capture,) = read_captures(recording(tmp_path, numbers, datatype))
    assert capture.samples.tolist() == [0.5 - 0.25j, 0.75j]


def test_real_samples_at_an_if(tmp_path):
    real = turned(at_count(SAMPLES, 4 * len(SAMPLES)), 0.2).real.astype("<f4")
    path = recording(tmp_path, real, "rf32_le", sample_rate=4 * RATE_HZ)
    assert snrs_db(WAVEFORM, path, center_hz=0.8 * RATE_HZ) == pytest.approx([25, 25], abs=0.5)


def test_headers_tunings_and_archives(tmp_path):
    first, second = np.array([[1, 2], [3j, 4j]], "<c8")
    segments = [
        {"sample_start": 0, "frequency": 1e9, "header_bytes": 3},
        {"sample_start": 2, "frequency": 2e9, "header_bytes": 1},
    ]
    content = b"abc" + bytes(first) + b"d" + bytes(second) + b"ef"
    path = recording(tmp_path, content, segments=segments, trailing_bytes=2)
    with tarfile.open(tmp_path / "all.sigmf", "w") as archive:
        for name in ("rx.sigmf-meta", "rx.sigmf-data"):
            archive.add(tmp_path / name, f"rx/{name}")
    for each in (path, tmp_path / "all.sigmf"):
        found = [(capture.center_hz, capture.samples.tolist()) for capture in read_captures(each)]
        assert found == [(1e9, [1, 2]), (2e9, [3j, 4j])]


@pytest.mark.parametrize(("third", "lengths"), [(108, [12]), (109, [8, 4])])
def test_a_recording_breaks_only_where_samples_were_dropped(tmp_path, third, lengths):
    indices = {0: 100, 4: 104, 8: third}
    segments = [{"sample_start": start, "global_index": at} for start, at in indices.items()]
    path = recording(tmp_path, np.ones(12, "<c8"), segments=segments)
    assert [len(capture.samples) for capture in read_captures(path)] == lengths


def test_a_channel_for_each_user(tmp_path):
    both = np.stack([SAMPLES, received(WAVEFORM, 12, periods=4)], axis=1).astype("<c8")
    path = recording(tmp_path, both, num_channels=2)
    assert snrs_db(WAVEFORM, path) == pytest.approx([25, 12], abs=0.4)


def test_a_user_outside_the_capture_has_no_figures():
    moved = Capture(turned(SAMPLES, 3e6 / RATE_HZ), RATE_HZ, 28e9 - 3e6, bandwidth_hz=4e6)
    with pytest.warns(TtdWarning) as caught:
        result = demodulate_captures(WAVEFORM, moved, center_hz=28e9)
    assert [str(each.message)[:11] for each in caught] == ["Only a part", "No capture "]
    heard, missed = result.to_dict()["beams"][0]["users"]
    assert (heard["heard"], missed["heard"]) == (pytest.approx(2 / 3), 0)
    assert np.isnan([missed["evm_pct"], result.beams[0].throughput_mbps]).all()


@pytest.mark.parametrize(
    ("head", "words"),
    [
        ({"sample_rate": None}, "lacks 'global.core:sample_rate'"),
        ({"sample_rate": -1}, "core:sample_rate"),
        ({"datatype": "complex64"}, "not a SigMF datatype"),
        ({"dataset": "gone.bin"}, "gone.bin does not exist"),
        ({"segments": [{"sample_start": 10**9}]}, "too short"),
    ],
)
def test_bad_metadata_is_named(tmp_path, head, words):
    with pytest.raises(FileError, match=words):
        read_captures(recording(tmp_path, SAMPLES.astype("<c8"), **head))


@pytest.mark.parametrize("name", ["rx.sigmf.gz", "rx.sigmf.xz", "rx.1.SIGMF.zip"])
def test_a_compressed_archive_must_be_unpacked(tmp_path, name):
    (tmp_path / name).write_bytes(b"packed")
    with pytest.raises(FileError, match="compressed .* Unpack it"):
        read_captures(tmp_path / name)


def test_the_wrong_files(tmp_path):
    capture = write_capture(Capture(SAMPLES, RATE_HZ), tmp_path / "rx")
    waveform = write_waveform(WAVEFORM, tmp_path / "w")
    with pytest.raises(FileError, match="changed places"):
        demodulate_captures(capture, waveform)
    with pytest.warns(TtdWarning, match="waveform's own file"):
        demodulate_captures(waveform, waveform)
    with pytest.raises(CaptureError, match="rx.sigmf-meta: .*another"):
        demodulate_captures(make_waveform(10e6, slots=1), capture)
    with pytest.warns(TtdWarning, match="sha512"):
        read_captures(recording(tmp_path, bytes(8), sha512="0" * 128))


def test_the_page_has_a_constellation_for_each_user(tmp_path):
    capture = Capture(SAMPLES, RATE_HZ, simulated=True)
    result = demodulate_captures(WAVEFORM, capture, out=tmp_path / "page")
    html = (tmp_path / "page/index.html").read_text(encoding="utf-8")
    assert f"{result.signals[1].evm_pct:.2f}" in html
    assert "simulated" in html
    assert (tmp_path / "page/constellations.png").exists()
    assert [axes.get_title("left")[:6] for axes in result.plot().axes] == ["User 1", "User 2"]

"""Waveforms and captures as SigMF: samples in NAME.sigmf-data, and JSON in NAME.sigmf-meta."""

import hashlib
import json
import re
import tarfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ttdctl import __version__
from ttdctl.errors import FileError, RequestError, checks_keywords, warn
from ttdctl.files.job import note_input
from ttdctl.files.output import check_outputs, to_utf8, writing
from ttdctl.files.paths import expand_home
from ttdctl.files.schema import Hertz, Name
from ttdctl.files.text import StrPath, read_text
from ttdctl.numeric import Complexes
from ttdctl.ofdm.capture import Capture
from ttdctl.ofdm.waveform import Waveform, make_waveform

WAVEFORM_VERSION = 1
META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
MAX_CAPTURES = 1024  # in one recording
MAX_SAMPLES = 2**24  # that are read of one capture

_COMPRESSED = (".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_MAX_META_BYTES = 2**24
_MAX_HASHED_BYTES = 2**28
_MAX_ARCHIVE_FILES = 64
_DATATYPE = re.compile(r"([cr])(?:([fiu]32|f64|[iu]16)_([lb])e|([iu]8)(?:_[lb]e)?)")


class _Part(BaseModel):
    """Other programs add keys of their own, so unknown ones are let pass."""

    model_config = ConfigDict(defer_build=True, allow_inf_nan=False)


class _Settings(_Part):
    width_hz: float
    spacing_hz: float
    user_blocks: list[int] = Field(min_length=1)
    modulation: str
    slots: int
    seed: int
    center_hz: float | None = None


class _Global(_Part):
    datatype: Name = Field(alias="core:datatype")
    sample_rate_hz: Annotated[Hertz, Field(gt=0)] = Field(alias="core:sample_rate")
    channels: int = Field(1, alias="core:num_channels", ge=1, le=64)
    dataset: str | None = Field(None, alias="core:dataset")
    offset: int = Field(0, alias="core:offset", ge=0)
    trailing_bytes: int = Field(0, alias="core:trailing_bytes", ge=0)
    sha512: Name | None = Field(None, alias="core:sha512")
    waveform: dict[str, Any] | None = Field(None, alias="ttdctl:waveform")
    bandwidth_hz: float | None = Field(None, alias="ttdctl:bandwidth", gt=0)
    simulated: bool = Field(False, alias="ttdctl:simulated")


class _Segment(_Part):
    start: int = Field(0, alias="core:sample_start", ge=0)
    center_hz: Hertz | None = Field(None, alias="core:frequency")
    header_bytes: int = Field(0, alias="core:header_bytes", ge=0)
    global_index: int | None = Field(None, alias="core:global_index")

    def continues(self, old: "_Segment") -> bool:
        """Whether this follows `old` with no retuning, no header and no dropped sample."""
        old_index = old.start if old.global_index is None else old.global_index
        is_unbroken = self.global_index in (None, old_index + self.start - old.start)
        return is_unbroken and self.center_hz == old.center_hz and not self.header_bytes


class _Meta(_Part):
    head: _Global = Field(alias="global")
    segments: list[_Segment] = Field([], alias="captures", max_length=MAX_CAPTURES)


_PartT = TypeVar("_PartT", bound=_Part)


def is_sigmf(path: StrPath) -> bool:
    return Path(path).suffix.lower() in (META, DATA, ARCHIVE)


def waveform_record(waveform: Waveform) -> dict[str, Any]:
    """Return the JSON from which `waveform_from` makes the same samples again."""
    return {
        "version": WAVEFORM_VERSION,
        "width_hz": waveform.width_hz,
        "spacing_hz": waveform.numerology.spacing_hz,
        "user_blocks": np.diff(waveform.bounds).tolist(),
        "modulation": waveform.modulation,
        "slots": waveform.slots,
        "seed": waveform.seed,
        "center_hz": waveform.center_hz,
    }


def waveform_from(record: Mapping[str, Any], origin: object = "The run") -> Waveform:
    if (version := str(record.get("version"))) != str(WAVEFORM_VERSION):
        raise FileError(
            f"{origin} has waveform version {version[:20]}, and this ttdctl reads version "
            f"{WAVEFORM_VERSION}. Upgrade ttdctl."
        )
    settings = _checked(_Settings, record, origin).model_dump()
    try:
        return make_waveform(shares=settings.pop("user_blocks"), **settings)
    except RequestError as error:
        cause = error.worded(error.argument or "")
        raise FileError(f"{origin} is damaged: {cause} Or write the waveform again.") from None


@checks_keywords
def write_waveform(waveform: Waveform, path: StrPath, *, overwrite: bool = False) -> Path:
    """Write one period as `cf32_le`, with an annotation for each user. Returns the JSON's path."""
    edges_hz = waveform.edges_hz + (waveform.center_hz or 0.0)
    annotations = [
        {
            "core:sample_start": 0,
            "core:sample_count": waveform.length,
            "core:freq_lower_edge": low_hz,
            "core:freq_upper_edge": high_hz,
            "core:label": f"user {user}",
        }
        for user, (low_hz, high_hz) in enumerate(pairwise(edges_hz.tolist()), 1)
    ]
    head = {
        "core:description": "One period of OFDM with known symbols. Play it in a loop.",
        "ttdctl:waveform": waveform_record(waveform),
    }
    played = Capture(waveform.samples, waveform.sample_rate_hz, waveform.center_hz)
    return _write(played, path, head, annotations, overwrite)


@checks_keywords
def write_capture(capture: Capture, path: StrPath, *, overwrite: bool = False) -> Path:
    """Write a capture as `cf32_le`. Returns the JSON's path."""
    head: dict[str, object] = {"ttdctl:simulated": capture.simulated}
    if capture.bandwidth_hz is not None:
        head["ttdctl:bandwidth"] = float(capture.bandwidth_hz)
    return _write(capture, path, head, [], overwrite)


def _write(
    capture: Capture,
    path: StrPath,
    head: Mapping[str, object],
    annotations: list[dict[str, Any]],
    overwrite: bool,
) -> Path:
    meta, data = _pair(path)
    check_outputs(meta, data, overwrite=overwrite)
    center = {} if capture.center_hz is None else {"core:frequency": float(capture.center_hz)}
    document = {
        "global": {
            "core:datatype": "cf32_le",
            "core:sample_rate": float(capture.sample_rate_hz),
            "core:version": "1.2.0",
            "core:recorder": f"ttdctl {__version__}",
            "core:extensions": [{"name": "ttdctl", "version": "1.0.0", "optional": True}],
            **head,
        },
        "captures": [{"core:sample_start": 0, **center}],
        "annotations": annotations,
    }
    with writing(meta, overwrite=overwrite) as text, writing(data, overwrite=overwrite) as samples:
        samples.write_bytes(np.asarray(capture.samples, "<c8").tobytes())
        text.write_bytes(to_utf8(json.dumps(document, indent=2) + "\n"))
    return meta


def _pair(path: StrPath) -> tuple[Path, Path]:
    """Return the JSON's path and the samples', from either, or from the name that they share."""
    given = expand_home(path)
    stem = str(given.with_suffix("") if is_sigmf(given) else given)
    meta, data = (
        given if given.suffix.lower() == suffix else Path(stem + suffix) for suffix in (META, DATA)
    )
    return meta, data


@dataclass(frozen=True)
class Recording:
    """A SigMF recording, whose samples are still on the disk."""

    path: Path
    _meta: _Meta
    _data: Path
    _span: tuple[int, int] | None = None  # of the samples in an archive: offset and size

    @property
    def datatype(self) -> str:
        return self._meta.head.datatype

    @property
    def waveform(self) -> Waveform | None:
        record = self._meta.head.waveform
        return None if record is None else waveform_from(record, self.path)

    def captures(self, longest_s: float | None = None) -> Iterator[Capture]:
        """Yield a capture for each channel of each tuning, cut to `longest_s`."""
        head = self._meta.head
        most = MAX_SAMPLES // head.channels
        if longest_s is not None:
            most = min(most, int(longest_s * head.sample_rate_hz) + 1)
        for center_hz, rows in self._tunings():
            for channel in range(head.channels):
                samples, rate_hz = _complex(rows[:most, channel]), head.sample_rate_hz
                if rows.shape[2] == 2:
                    yield Capture(samples, rate_hz, center_hz, head.bandwidth_hz, head.simulated)
                    continue
                # Real samples hold a band from 0 to half their rate. Move its middle to 0.
                samples *= np.resize([1, -1j, -1, 1j], len(samples))
                middle_hz = (center_hz or 0.0) + rate_hz / 4
                yield Capture(samples, rate_hz, middle_hz, rate_hz / 2, head.simulated)

    def lengths(self) -> list[tuple[float | None, int]]:
        """Return each tuning's centre, and how many samples it has."""
        return [(center_hz, len(rows)) for center_hz, rows in self._tunings()]

    def _tunings(self) -> Iterator[tuple[float | None, Any]]:
        """Yield each unbroken stretch, of shape (samples, channels, I and Q)."""
        head, (dtype, parts) = self._meta.head, _sample_type(self.datatype, self.path)
        content, row_bytes = self._content(), dtype.itemsize * parts * head.channels
        given = self._meta.segments or [_Segment.model_validate({})]
        segments = given[:1] + [new for old, new in pairwise(given) if not new.continues(old)]
        total, spare = divmod(len(content) - sum(s.header_bytes for s in segments), row_bytes)
        if spare:
            warn(f"{self._data} ends in the middle of a sample. Check that it is {self.datatype}.")
        starts = [max(segment.start - head.offset, 0) for segment in segments]
        skipped = 0
        for segment, (start, stop) in zip(segments, pairwise([*starts, total]), strict=True):
            if not start < stop <= total:
                raise FileError(
                    f"{self._data} is too short for what {self.path.name} lists, or its captures "
                    "are out of order. Copy both files again."
                )
            skipped += segment.header_bytes
            stretch = content[skipped + start * row_bytes : skipped + stop * row_bytes]
            yield segment.center_hz, stretch.view(dtype).reshape(-1, head.channels, parts)

    def _content(self) -> Any:
        with _explaining(self._data, "SigMF data file"):
            offset, size = self._span or (0, self._data.stat().st_size)
            if size <= self._meta.head.trailing_bytes:
                raise FileError(f"{self._data} is too short: it has no samples. Capture again.")
            content: Any = np.memmap(self._data, np.uint8, "r", offset, (size,))
        note_input(self._data, "SigMF data file")
        stated = self._meta.head.sha512
        if stated and size <= _MAX_HASHED_BYTES and hashlib.sha512(content).hexdigest() != stated:
            warn(f"{self._data} does not match its core:sha512, so it changed after it was saved.")
        return content[: size - self._meta.head.trailing_bytes]


def open_recording(path: StrPath) -> Recording:
    """Open a pair by either file's name, or an uncompressed `.sigmf` archive."""
    given = expand_home(path)
    if given.suffix.lower() == ARCHIVE and given.exists():
        return _archive(given)
    if given.name.lower().endswith(_COMPRESSED):
        raise FileError(f"{given} is a compressed SigMF archive. Unpack it, and name its {META}.")
    meta_path, data = _pair(given)
    if not is_sigmf(given) and given.exists() and not meta_path.exists():
        raise FileError(f"{given} is not SigMF. Name a {META} file, with its {DATA} beside it.")
    text = read_text(meta_path, what="SigMF file", max_bytes=_MAX_META_BYTES)
    meta = _parsed(text, meta_path)
    if meta.head.dataset:
        data = meta_path.parent / Path(meta.head.dataset).name
    return Recording(meta_path, meta, data)


def read_captures(path: StrPath) -> list[Capture]:
    """Read a SigMF recording: one capture for each channel of each tuning."""
    return list(open_recording(path).captures())


def read_waveform(path: StrPath) -> Waveform:
    """Read a waveform that `write_waveform` wrote."""
    recording = open_recording(path)
    if (waveform := recording.waveform) is None:
        raise FileError(
            f"{recording.path} is not one of ttdctl's waveforms, so its symbols are not known. "
            "Check that the waveform and the capture have not changed places."
        )
    stored = next(recording.captures(2 * waveform.period_s)).samples
    if len(stored) != waveform.length or not np.allclose(stored, waveform.samples, atol=1e-3):
        raise FileError(
            f"The samples of {recording.path} are not those of its settings: one of its two files "
            "has changed. Write the waveform again."
        )
    return waveform


def _archive(path: Path) -> Recording:
    with _explaining(path, "SigMF archive"), tarfile.open(path, "r:") as archive:
        members = [each for _, each in zip(range(_MAX_ARCHIVE_FILES), archive, strict=False)]
        metas, datas = (
            [each for each in members if each.isfile() and each.name.endswith(suffix)]
            for suffix in (META, DATA)
        )
        if len(metas) != 1 or len(datas) != 1 or not (file := archive.extractfile(metas[0])):
            raise FileError(f"{path} does not hold just one recording. Unpack it, and name one.")
        meta = _parsed(file.read(_MAX_META_BYTES), path)
    return Recording(path, meta, path, (datas[0].offset_data, datas[0].size))


def _parsed(text: str | bytes, path: Path) -> _Meta:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise FileError(f"{path} is not JSON, as SigMF must be: {error}. Correct it.") from None
    return _checked(_Meta, document, path)


def _checked(schema: type[_PartT], document: object, origin: object) -> _PartT:
    try:
        return schema.model_validate(document)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(map(str, fault["loc"])) or "the top level"
        if fault["type"] == "missing":
            raise FileError(f"{origin} lacks '{key}'. Add it, or check the file's name.") from None
        cause = "expected { }" if fault["type"] == "model_type" else fault["msg"]
        cause = cause.removeprefix("Value error, ").rstrip(".")
        raise FileError(f"{origin}, {key}: {cause}. Correct it.") from None


def _sample_type(datatype: str, path: Path) -> tuple[np.dtype[Any], int]:
    """Return the type of one number, and how many make a sample."""
    if not (match := _DATATYPE.fullmatch(datatype)):
        raise FileError(
            f"{path}: '{datatype[:20]}' is not a SigMF datatype. Write one such as cf32_le, "
            "ci16_be or cu8."
        )
    kind, wide, order, narrow = match.groups()
    number = wide or narrow
    dtype = np.dtype(f"{'>' if order == 'b' else '<'}{number[0]}{int(number[1:]) // 8}")
    return dtype, 2 if kind == "c" else 1


def _complex(rows: Any) -> Complexes:
    """Scale whole numbers so that full scale is 1."""
    with np.errstate(invalid="ignore"):  # a wrong datatype gives NaNs, which are refused later
        numbers = np.array(rows, float)
    if rows.dtype.kind != "f":
        numbers = numbers / 2 ** (8 * rows.dtype.itemsize - 1) - (rows.dtype.kind == "u")
    samples: Complexes = numbers.view(complex) if rows.shape[1] == 2 else numbers.astype(complex)
    return samples[:, 0]


@contextmanager
def _explaining(path: Path, what: str) -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except FileNotFoundError:
        raise FileError(f"The {what} {path} does not exist. Keep both files together.") from None
    except (OSError, ValueError, tarfile.TarError) as error:
        raise FileError(f"Cannot read the {what} {path}: {error}. Check the file.") from None

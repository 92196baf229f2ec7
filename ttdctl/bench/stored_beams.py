"""What a bench has loaded into its chips' RAM, kept in a file so that the next command knows."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from numbers import Integral
from pathlib import Path

from ttdctl.bench.connections import Connections
from ttdctl.bench.setup import Setup
from ttdctl.errors import FileError, RequestError, advice, warn
from ttdctl.files.text import read_text
from ttdctl.model.codes import Codes
from ttdctl.profiles import Profile

FORMAT_VERSION = 1
SUFFIX = ".beams"
_MAX_BYTES = 32 * 2**20


class StoredBeams:
    """The codebook and the place in it. Without a bench file, they last as long as the bench."""

    def __init__(self, setup: Setup, links: Connections, *, is_replayed: bool) -> None:
        self._profile, self._links, self._is_replayed = setup.board.profile, links, is_replayed
        bench_file = Path(setup.document.source).absolute()
        self._path = Path(f"{bench_file}{SUFFIX}") if bench_file.is_file() else None
        self._codebook: list[Codes] = []
        self._last: int | None = None  # the beam that was last selected or stepped to
        self._saved_last: int | None = None

    @property
    def codebook(self) -> list[Codes]:
        """Empty if nothing was loaded."""
        if not self._codebook and self._path is not None and self._path.exists():
            self._codebook, self._last = _read(self._path, self._profile)
            self._saved_last = self._last
        return self._codebook

    def load(self, codebook: Sequence[Codes]) -> None:
        self._links.controller.check_codebook(codebook)
        self._links.knows_codebook = False
        with self._links.array() as controller:
            controller.load_codebook(codebook)
        self._links.knows_codebook = True
        self._codebook, self._last = list(codebook), None
        self._save()

    def select(self, index: int) -> None:
        count = self._count()
        if not isinstance(index, Integral) or not 0 <= index < count:
            raise RequestError(f"There is no stored beam {index!r}. Choose from 0 to {count - 1}.")
        self._go_to(int(index), self._links.controller.select_beam)

    def step(self) -> int:
        count = self._count()
        index = 0 if self._last is None else (self._last + 1) % count
        self._go_to(index, self._links.controller.step_beam)
        return index

    def close(self) -> None:
        """Save the place only now, since a write to disk would take longer than a step."""
        if self._last != self._saved_last:
            self._save()

    def _count(self) -> int:
        if not self.codebook:
            remedy = advice(
                python="Call load_codebook first.",
                command_line="Run `ttdctl stored load` first, with the same --bench file.",
            )
            raise RequestError(f"No beams are stored. {remedy}")
        return len(self._codebook)

    def _go_to(self, index: int, move: Callable[[int], None]) -> None:
        if not self._links.knows_codebook:
            self._links.controller.check_codebook(self._codebook)
        with self._links.array() as controller:
            if not self._links.knows_codebook:
                controller.recall_codebook(self._codebook)
                self._links.knows_codebook = True
            move(index)
            self._links.has_beam = True
        self._last = index

    def _save(self) -> None:
        self._saved_last = self._last
        if self._path is None or self._is_replayed:
            return
        record = {
            "version": FORMAT_VERSION,
            "fingerprint": self._profile.fingerprint,
            "last": self._last,
            "beams": [codes.to_dict() for codes in self._codebook],
        }
        # Not `files.output`, which refuses to replace a file that the same job has read.
        scratch = self._path.with_name(self._path.name + ".part")
        try:
            scratch.write_text(json.dumps(record) + "\n", encoding="ascii")
            scratch.replace(self._path)
        except OSError as error:
            for stale in (scratch, self._path):
                with suppress(OSError):
                    stale.unlink()
            warn(
                f"Cannot write {self._path} ({error.strerror}), so later commands will not know "
                "of these stored beams. Keep the bench file in a folder that you may write to."
            )


def _read(path: Path, profile: Profile) -> tuple[list[Codes], int | None]:
    text = read_text(path, what="record of stored beams", max_bytes=_MAX_BYTES)
    try:
        record = json.loads(text)
        if record["version"] != FORMAT_VERSION:
            fault = "is from another version of ttdctl"
        elif record["fingerprint"] != profile.fingerprint:
            other = "board or mode" if profile.mode else "board"
            fault = f"lists the stored beams of another {other} than {profile.title}"
        else:
            codebook, last = [Codes.from_dict(beam) for beam in record["beams"]], record["last"]
            for codes in codebook:
                codes.check(profile)
            if last is None or (type(last) is int and 0 <= last < len(codebook)):
                return codebook, last
            fault = "is damaged"
    except (ValueError, KeyError, TypeError, RecursionError, OverflowError, RequestError):
        fault = "is damaged"
    raise FileError(f"{path} {fault}. Load the beams again.")

"""Where a rig puts a plan's sweeps: a new run, a resumed one, or one that replaces another."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ttdctl.bench import provenance
from ttdctl.errors import RequestError, SignalLostError, TtdError, argument
from ttdctl.files.job import UsedFile
from ttdctl.files.text import StrPath
from ttdctl.numeric import Floats
from ttdctl.ota.acquire import Plan, Reading
from ttdctl.runs import Run, RunInfo, RunWriter, Sweep
from ttdctl.runs.replacement import check_run_output, discard, is_partial, is_started, replacing
from ttdctl.runs.sweep import Place

logger = logging.getLogger(__name__)

_SAME_FREQUENCY = 1e-9  # relative


@contextmanager
def open_store(
    out: StrPath, *, resume: bool, overwrite: bool, resume_at: Sequence[Place] = ()
) -> Iterator["RunStore"]:
    path = check_run_output(out, resume=resume, overwrite=overwrite)
    with replacing(path, keep_old=overwrite and path.exists()) as file, ExitStack() as held:
        yield RunStore(path, file, held, resume=resume, resume_at=resume_at)


class RunStore:
    """Writes the run `path` in `file`, which is `path` or its .partial, from the first sweep on."""

    def __init__(
        self, path: Path, file: Path, held: ExitStack, *, resume: bool, resume_at: Sequence[Place]
    ) -> None:
        self._path, self._file, self._held = path, file, held
        self._writer: RunWriter | None = None
        self._start: tuple[RunInfo, Floats] | None = None
        # A kill before the first sweep leaves nothing to resume, so the run starts afresh.
        if resume and is_started(file):
            self._writer = held.enter_context(RunWriter.resume(file))
        writer = self._writer
        self._earlier = writer.start if writer else None  # without its sweeps
        self._unsent: Iterator[Sweep] = iter(())
        self._unsent_references: Iterator[Sweep] = iter(())
        self._unsent_captures: Iterator[Sweep] = iter(())
        self._sent_captures = 0
        self._good = Place(0, 0)  # the stored sweeps from here on are taken again
        if writer is not None:
            self._unsent_captures = writer.stored_captures()
            # Sweeps that showed no signal, and were cut off from their check, are taken again.
            good = writer.unproven or writer.place
            if resume_at and not self.is_complete:
                reached = (
                    place
                    for place in resume_at
                    if place.sweeps <= good.sweeps and place.references <= good.references
                )
                good = max(reached, default=Place(0, 0))
            self._good = good
            self._unsent = islice(writer.stored(), good.sweeps)
            self._unsent_references = islice(writer.stored(is_reference=True), good.references)

    @property
    def earlier(self) -> RunInfo | None:
        """The header of the run that is being resumed."""
        return self._earlier.info if self._earlier else None

    @property
    def is_complete(self) -> bool:
        """Whether the run that is being resumed was finished already."""
        return self._earlier is not None and self._earlier.is_complete

    @property
    def is_complex(self) -> bool | None:
        """Whether the stored sweeps have phase, if there are any."""
        return self._writer.is_complex if self._writer else None

    @property
    def place(self) -> Place:
        return self._writer.place if self._writer else Place(0, 0)

    @property
    def taken(self) -> int:
        """How many sweeps are stored, of every kind."""
        return self._writer.taken if self._writer else 0

    @property
    def count(self) -> int:
        """How many sweeps and captures are stored, without the reference sweeps."""
        return self._writer.count + self._writer.captures if self._writer else 0

    def check_same(self, info: RunInfo) -> None:
        if self._earlier is not None:
            provenance.check_same(self._earlier, info)

    def skip_stored(self, plan: Plan, last: Sweep | None = None) -> Reading | None:
        """Send the plan `last`, then the stored sweeps, and return the first reading still to take.

        Reference sweeps are matched apart from the rest, so a run that was started without them
        gains them when it is resumed. So are captures.
        """
        while (reading := self._send(plan, last)) is not None:
            unsent = self._unsent_references if reading.is_reference else self._unsent
            last = next(unsent if reading.capture is None else self._unsent_captures, None)
            if last is None:
                if reading.capture is not None:
                    return reading
                if reading.is_reference and self.is_complete:
                    return None
                if not reading.is_reference and next(self._unsent_references, None):
                    raise self._other_plan()
                return reading
            if (reading.stored_codes, reading.label) != (last.codes, last.label):
                raise self._other_plan()
        if next(chain(self._unsent, self._unsent_references, self._unsent_captures), None):
            raise self._other_plan()
        return None

    def begin(self, info: RunInfo, frequency_hz: Floats) -> None:
        """Call it once every link has answered, before the first sweep."""
        self.check_same(info)
        self._start = info, frequency_hz
        if self._earlier is None:
            if is_partial(self._file):
                discard(self._file)  # or resuming later would continue an abandoned attempt
            return
        stored_hz = self._earlier.frequency_hz
        if stored_hz.shape != frequency_hz.shape or not np.allclose(
            stored_hz, frequency_hz, rtol=_SAME_FREQUENCY, atol=0
        ):
            raise RequestError(
                f"{self._file} was started at other frequencies than the analyzer now sweeps, so "
                "it cannot be resumed. Restore the analyzer's state, or choose another output."
            )
        if self.writer.unproven is not None or self._good != self.place:
            self.writer.doubt(self._good)

    def lose_signal(
        self, since: Place, cause: str, error: type[SignalLostError] = SignalLostError
    ) -> SignalLostError:
        """Put the sweeps from this place on in doubt, and return the error to raise."""
        count = self.writer.doubt(since)
        last = "The last sweep is" if count == 1 else f"The last {count} sweeps are"
        doubt = f" {last} in doubt, and no figure will use {'it' if count == 1 else 'them'}."
        return error(cause + doubt * bool(count))

    @property
    def writer(self) -> RunWriter:
        """The file is made at first use, so a job that fails before its first sweep leaves none."""
        if self._writer is None:
            assert self._start is not None
            info, frequency_hz = self._start
            is_spare = self._file.exists() and not is_started(self._file)
            writer = RunWriter.create(
                self._file, info.to_header(), frequency_hz, overwrite=is_spare
            )
            self._writer = self._held.enter_context(writer)
        return self._writer

    def finish(self) -> Run:
        """Return the complete run, under the name that it has once the store is closed."""
        if self._writer is None:
            raise RequestError("There is nothing to measure. Ask for at least one sweep.")
        if not self._writer.start.is_complete:
            self._writer.mark_unproven(None)
            self._writer.finish()
        elif not is_partial(self._file):
            logger.warning(
                "warning: %s was already complete, so nothing was measured. It was started at %s.",
                self._path,
                self._writer.start.info.started_utc,
            )
        as_input = UsedFile.read_as(self._path, "run")
        return replace(self._writer.run, path=self._path, source_files=(as_input,))

    @contextmanager
    def offering_to_resume(self) -> Iterator[None]:
        try:
            yield
        except (TtdError, KeyboardInterrupt) as error:
            if self._writer is not None:
                resuming = argument("resume", True)
                error.add_note(f"The sweeps so far are in {self._file}; add {resuming} to go on.")
            raise

    def _send(self, plan: Plan, last: Sweep | None) -> Reading | None:
        if last is None or last.capture is None or self.is_complete:
            return _next_reading(plan, last)
        with self.offering_to_resume():
            try:
                reading = _next_reading(plan, last)
            except TtdError:  # left in place, the capture would stop every resumed run too
                self.writer.doubt_captures(self._sent_captures)
                raise
        self._sent_captures += 1
        return reading

    def _other_plan(self) -> RequestError:
        return RequestError(
            f"{self._file} holds other readings than this command asks for. Resume it with "
            "the command and the ttdctl version that started it, or choose another output."
        )


def _next_reading(plan: Plan, last: Sweep | None) -> Reading | None:
    try:
        return next(plan) if last is None else plan.send(last)
    except StopIteration:
        return None

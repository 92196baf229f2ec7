"""Runs one operation on the hardware at a time, always on the same thread."""

import logging
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, Literal, NoReturn

from ttdctl.bench import Bench
from ttdctl.errors import (
    Hazard,
    HazardWarning,
    RequestError,
    StoppedError,
    TtdError,
    TtdWarning,
    command_line_wording,
)
from ttdctl.wire import waiting

logger = logging.getLogger(__name__)

Status = Literal["running", "done", "stopped", "refused", "failed"]


class BusyError(RequestError):
    """The bench is doing something else."""


@dataclass(eq=False)
class Job:
    """The worker's thread writes it, and any thread may read it or set `stop`."""

    number: int
    kind: str
    status: Status = "running"
    message: str = ""
    done: int = 0
    total: int = 0
    remaining_s: float | None = None
    resume_command: str | None = None  # if it ended early, with some of its sweeps stored
    stop: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)
    superseded: threading.Event = field(default_factory=threading.Event)

    def check_stop(self) -> None:
        if self.stop.is_set():
            raise StoppedError("Stopped on request.")

    def to_dict(self) -> dict[str, Any]:
        # The status is written last and read first, so an ended job has its final message.
        names = ("status", "number", "kind", "message", "done", "total", "remaining_s")
        data = {name: getattr(self, name) for name in (*names, "resume_command")}
        return data | {"is_stopping": self.stop.is_set(), "asks_zero": "--at-zero" in self.message}


class Worker:
    """A second operation is refused, not queued: nothing may start after a Stop."""

    def __init__(self, bench: Bench | None = None) -> None:
        self.job: Job | None = None  # the one that is running, or else the last
        self.fault: Job | None = None  # the last that failed, until one of its kind has worked
        self._bench = bench
        self._thread = ThreadPoolExecutor(max_workers=1, thread_name_prefix="ttdctl-bench")
        self._lock = threading.RLock()
        self._is_closed = False

    def start(self, kind: str, work: Callable[[Job], str]) -> Job:
        """Begin `work`, which returns the message to show when it is done."""
        with self._lock:
            if self._is_closed:
                raise BusyError("ttdctl ui is ending. Start it again to go on.")
            if self.job is not None:
                if self.job.status == "running":
                    raise BusyError(f"The bench is busy ({self.job.kind}). Wait, or press Stop.")
                self.job.superseded.set()
            self.job = Job(self.job.number + 1 if self.job else 1, kind)
            self._thread.submit(self._run, self.job, work)
            return self.job

    def stop(self) -> None:
        """End the operation. With none running, try again to end RF and motion."""
        with self._lock:
            if self.job is not None and self.job.status == "running":
                self.job.stop.set()
            elif self._warnings() and not self._is_closed:
                self.start("stop", self._make_safe)

    def close(self) -> None:
        """Stop the operation, and wait until it has tried to turn RF off."""
        with waiting.uninterrupted():  # a second Ctrl-C must not close the links under it
            with self._lock:
                self._is_closed = True
                self.stop()
                if self.job is not None:
                    self.job.superseded.set()
            self._thread.shutdown()

    def _warnings(self) -> list[str]:
        return [hazard.value for hazard in self._bench.hazards] if self._bench else []

    def _make_safe(self, job: Job) -> NoReturn:
        job.stop.set()
        if self._bench is not None:
            self._bench.make_safe(job.stop)
        raise StoppedError("Stopped on request.")

    def _run(self, job: Job, work: Callable[[Job], str]) -> None:
        status, sentences = _outcome(job, work)
        self._conclude(job, status, sentences)
        if self._bench is None or not (job.stop.is_set() and self._bench.hazards):
            return
        # Stop was answered after a short wait. Try again with the full time-out, for a slow link.
        for hazard in self._bench.hazards:
            if not job.superseded.is_set():  # one at a time, so that another Stop need not wait
                self._bench.make_safe(job.superseded, only=hazard)
        if not self._bench.hazards:
            self._conclude(job, status, sentences)

    def _conclude(self, job: Job, status: Status, sentences: list[str]) -> None:
        alarms = self._warnings()
        if alarms and job.stop.is_set():
            status = "failed"  # a stop that may have left RF on must not look like a clean one
        job.message = " ".join(dict.fromkeys([*alarms, *sentences]))
        if status in ("stopped", "failed") or len(sentences) > 1:
            logger.warning("%s: %s", job.kind, job.message)  # the page may be closed by now
        if status == "failed" and job.kind != "stop":
            self.fault = job
        elif self.fault is job or (status == "done" and self.fault and self.fault.kind == job.kind):
            self.fault = None
        job.status = status
        job.ended.set()


def _outcome(job: Job, work: Callable[[Job], str]) -> tuple[Status, list[str]]:
    """Do the work. Return its status and messages, without hazards, which the bench tracks."""
    status: Status
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TtdWarning)
        warnings.simplefilter("ignore", HazardWarning)
        try:
            with waiting.stoppable(job.stop), command_line_wording():
                status, sentences = "done", [work(job)]
        except TtdError as error:
            status, sentences = _status_of(error), [str(error), *getattr(error, "__notes__", [])]
        except Exception as error:
            logger.exception("ttdctl itself failed. Please report this traceback.")
            status = "failed"
            sentences = [f"ttdctl itself failed ({error!r}). The terminal has the traceback."]
    sentences += [str(each.message) for each in caught if issubclass(each.category, TtdWarning)]
    for hazard in Hazard:
        sentences = [text.replace(hazard.value, "").strip() for text in sentences]
    return status, list(filter(None, sentences))


def _status_of(error: TtdError) -> Status:
    if isinstance(error, StoppedError):
        return "stopped"
    return "refused" if isinstance(error, RequestError) else "failed"

"""Runs one operation on the hardware at a time, always on the same thread."""

import logging
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Literal

from ttdctl.errors import MAY_STILL_BE, RequestError, StoppedError, TtdError, TtdWarning

logger = logging.getLogger(__name__)

Status = Literal["running", "done", "stopped", "refused", "failed"]

_INTERRUPT_CHECK_S = 0.2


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
    resume_command: str | None = None  # while it has stored some of its sweeps
    stop: threading.Event = field(default_factory=threading.Event)
    ended: threading.Event = field(default_factory=threading.Event)

    def check_stop(self) -> None:
        if self.stop.is_set():
            raise StoppedError("Stopped on request.")

    def to_dict(self) -> dict[str, Any]:
        # The status is written last and read first, so an ended job has its final message.
        names = ("status", "number", "kind", "message", "done", "total", "remaining_s")
        data = {name: getattr(self, name) for name in (*names, "resume_command")}
        return data | {"is_stopping": self.stop.is_set()}


class Worker:
    """A second operation is refused, not queued: nothing may start after a Stop."""

    def __init__(self) -> None:
        self.job: Job | None = None  # the one that is running, or else the last
        self._thread = ThreadPoolExecutor(max_workers=1, thread_name_prefix="ttdctl-bench")
        self._lock = threading.Lock()
        self._is_closed = False

    def start(self, kind: str, work: Callable[[Job], str]) -> Job:
        """Begin `work`, which returns the message to show when it is done."""
        with self._lock:
            if self._is_closed:
                raise BusyError("ttdctl ui is ending. Start it again to go on.")
            if self.job is not None and self.job.status == "running":
                raise BusyError(f"The bench is busy ({self.job.kind}). Wait, or press Stop.")
            self.job = Job(self.job.number + 1 if self.job else 1, kind)
            self._thread.submit(_run, self.job, work)
            return self.job

    def stop(self) -> None:
        with self._lock:
            if self.job is not None and self.job.status == "running":
                self.job.stop.set()

    def close(self) -> None:
        """Stop the operation, and wait until it has turned RF off. Its own waits all time out."""
        with self._lock:
            self._is_closed = True
        while self.job is not None and not self.job.ended.is_set():
            with suppress(KeyboardInterrupt):  # a second Ctrl-C must not pull the links from it
                self.stop()
                self.job.ended.wait(_INTERRUPT_CHECK_S)
        self._thread.shutdown()


def _run(job: Job, work: Callable[[Job], str]) -> None:
    status: Status
    # RF or motion that could not be stopped may come as a warning, which the page must show.
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", TtdWarning)
        try:
            status, sentences = "done", [work(job)]
        except TtdError as error:
            status, sentences = _status_of(error), [str(error), *getattr(error, "__notes__", [])]
        except Exception as error:
            logger.exception("ttdctl itself failed. Please report this traceback.")
            status = "failed"
            sentences = [f"ttdctl itself failed ({error!r}). The terminal has the traceback."]
    cautions = [str(each.message) for each in caught if issubclass(each.category, TtdWarning)]
    alarms = [text for text in (*sentences, *cautions) if MAY_STILL_BE in text]
    if alarms:
        status = "failed"  # a stop that may have left RF on must not look like a clean one
    job.message = " ".join(dict.fromkeys([*alarms, *sentences, *cautions]))
    if status in ("stopped", "failed") or cautions:
        logger.warning("%s: %s", job.kind, job.message)  # the page may be closed by now
    job.status = status
    job.ended.set()


def _status_of(error: TtdError) -> Status:
    if isinstance(error, StoppedError):
        return "stopped"
    return "refused" if isinstance(error, RequestError) else "failed"

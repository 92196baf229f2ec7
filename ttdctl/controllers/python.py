"""The controller for a Python object with `apply(codes)`, such as a vendor's library."""

import inspect
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar

from ttdctl.beams import Band
from ttdctl.controllers.base import (
    PLACEHOLDER,
    BenchController,
    Controller,
    DryRun,
    LinkTest,
    must_switch_to_transmit,
    port_argument,
    switched_transmit_modes,
)
from ttdctl.errors import HardwareError, RequestError, TtdError, suggest, warn
from ttdctl.files.schema import Section
from ttdctl.files.yaml_file import Document
from ttdctl.model.codes import Codes
from ttdctl.profiles import Profile
from ttdctl.wire.link import Link
from ttdctl.wire.port import Tap

_TEMPLATE = """\
# A Python object with apply(codes) sets the array: Bench.open(<this file>, controller=mine).
# For the command line, register it as an entry point of ttdctl.controllers, and name that here.
controller: {kind: python}"""


class NoSettings(Section):
    pass


class PythonController(BenchController[NoSettings]):
    """Calls an object that the program made. The program also closes it."""

    schema = NoSettings

    def __init__(
        self,
        profile: Profile,
        band: Band,
        section: Document,
        tap: Tap | None,
        given: Controller | None = None,
    ) -> None:
        super().__init__(profile, band, section, tap)
        if given is not None:
            check_controller(given)
        self._given = given
        self._is_mode_selected = self._is_transmitting = False
        if given is not None:
            _check_methods(given, profile, self._name)
        # Calls pass through a link, so that they are recorded, and a replay makes none.
        self._link = Link("controller", self._name, self._connect, tap)

    @classmethod
    def template(cls, profile: Profile, addresses: Sequence[str]) -> str:
        if addresses:
            raise RequestError(
                f"A Python controller finds its own hardware. Leave out {port_argument()}."
            )
        return _TEMPLATE

    def open(self) -> None:
        self._link.open()

    def apply(self, codes: Codes) -> None:
        if self.profile.mode and not self._is_mode_selected:
            if switched_transmit_modes(self.profile):  # an earlier program may have been killed
                self.leave_transmit()
            if len(self.profile.modes) > 1:
                self._send(["select_mode", self.profile.mode.name])
            self._is_mode_selected = True
        self._send(codes.as_sent(self.profile).to_dict())

    def check_transmit(self) -> None:
        """An object's methods are checked as soon as it exists."""

    def enter_transmit(self) -> None:
        if not self._is_transmitting:
            self._send(["enter_transmit"])
            self._is_transmitting = True

    def leave_transmit(self) -> None:
        self._is_transmitting = False
        if not self._link.is_open:
            self.open()
        self._send(["leave_transmit"])

    def close(self) -> None:
        self._is_mode_selected = self._is_transmitting = False
        self._link.close()

    def dry_run(self, codes: Codes) -> DryRun:
        lists = codes.as_sent(self.profile).to_dict()
        lines = [f"codes.{name} = {lists[name]}" for name in self.profile.controls]
        return DryRun({f"To apply(codes) of {self._name}": lines}, {"apply": lists})

    def describe(self) -> dict[str, str]:
        return {"controller": self._name}

    def link_tests(self) -> Iterator[LinkTest]:
        def attempt() -> str:
            self.open()
            return f"{self._name} is ready. It was given no codes."

        yield LinkTest("controller", attempt)

    def _send(self, call: object) -> None:
        self._link.write(json.dumps(call).encode() + b"\n")

    @property
    def _name(self) -> str:
        return "a Python object" if self._given is None else type(self._given).__name__

    def _connect(self) -> "_Calls":
        if self._given is None:
            raise self.section.error(
                ["kind"],
                "a Python object sets this array, and none was given. Use Bench.open(file, "
                "controller=mine), or name its entry point of ttdctl.controllers as the 'kind'.",
            )
        return _Calls(self._given, self._name, closes=False)


class PlugInController(PythonController):
    """Makes the object from an entry point, with the bench file's settings as keyword arguments."""

    entry_name: ClassVar[str]
    entry: ClassVar[Any]

    @classmethod
    def of(cls, name: str, entry: object) -> type["PlugInController"]:
        if not callable(entry):
            check_controller(entry, f"The plug-in '{name}'")
        return type(cls.__name__, (cls,), {"entry_name": name, "entry": staticmethod(entry)})  # type: ignore[arg-type]

    @classmethod
    def read_settings(cls, profile: Profile, section: Document) -> NoSettings:
        parameters = cls._parameters()
        named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
        keys = [p.name for p in named if p.name != "profile"]
        for key in () if any(p.kind == p.VAR_KEYWORD for p in parameters) else section.data:
            if key not in keys:
                hint = suggest(key, keys) if keys else "It takes none."
                raise section.error([key], f"{cls.entry_name} has no setting '{key}'. {hint}")
        for p in named:
            if p.default is p.empty and p.name not in (*section.data, "profile"):
                raise section.error([], f"'{p.name}' is missing. {cls.entry_name} needs it.")
        return NoSettings()

    @classmethod
    def template(cls, profile: Profile, addresses: Sequence[str]) -> str:
        super().template(profile, addresses)
        lines = ["controller:", f"  kind: {cls.entry_name}"]
        for p in cls._parameters():
            if p.name != "profile" and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL):
                is_needed = p.default is p.empty
                lines.append(f"  {p.name}: {PLACEHOLDER}" if is_needed else f"  # {p.name}:")
        return "\n".join(lines)

    @classmethod
    def _parameters(cls) -> list[inspect.Parameter]:
        if not callable(cls.entry):
            return []
        try:
            return list(inspect.signature(cls.entry).parameters.values())
        except ValueError:  # written in C, so only a call can tell what it takes
            return [inspect.Parameter("settings", inspect.Parameter.VAR_KEYWORD)]

    @property
    def _name(self) -> str:
        return self.entry_name

    def _connect(self) -> "_Calls":
        if not callable(self.entry):
            _check_methods(self.entry, self.profile, self._name)
            return _Calls(self.entry, self._name, closes=False)
        settings = dict(self.section.data)
        for key, value in settings.items():
            self.require_address(value, key)
        if any(parameter.name == "profile" for parameter in self._parameters()):
            settings["profile"] = self.profile
        with _as_hardware_error(f"Starting {self._name}"):
            made = self.entry(**settings)
        check_controller(made, f"What the plug-in '{self._name}' returned")
        calls = _Calls(made, self._name, closes=True)
        try:
            _check_methods(made, self.profile, self._name)
        except RequestError:
            calls.close()
            raise
        return calls


def check_controller(candidate: object, subject: str = "The controller") -> None:
    if isinstance(candidate, type):
        raise RequestError(f"{subject} is a class. Give an object: {candidate.__name__}().")
    if not callable(getattr(candidate, "apply", None)):
        raise RequestError(
            f"{subject} is a {type(candidate).__name__}, with no apply(codes). "
            "Give an object that has that method."
        )


def _check_methods(candidate: object, profile: Profile, name: str) -> None:
    needed = ["select_mode"] * (len(profile.modes) > 1)
    needed += ["enter_transmit", "leave_transmit"] * must_switch_to_transmit(profile)
    if missing := [method for method in needed if not callable(getattr(candidate, method, None))]:
        raise RequestError(
            f"{name} has no {' or '.join(missing)}, so it cannot drive {profile.title}. "
            "A board with modes needs select_mode(name), and a transmit mode also needs "
            "enter_transmit() and leave_transmit()."
        )


class _Calls:
    """A `Port` on which each write is one call: codes for `apply`, or a method's name."""

    def __init__(self, controller: Controller, name: str, *, closes: bool) -> None:
        self._controller, self._name, self._closes = controller, name, closes

    def write(self, data: bytes) -> None:
        sent = json.loads(data)
        listed: list[Any] = sent if isinstance(sent, list) else ["apply", Codes.from_dict(sent)]
        method, *arguments = listed
        if method == "leave_transmit" and not hasattr(self._controller, method):
            return  # an object that only receives; it was refused for any transmit mode
        call = f"{method}({'codes' if method == 'apply' else ''.join(arguments)}) of {self._name}"
        with _as_hardware_error(call):
            outcome: object = getattr(self._controller, method)(*arguments)
        if inspect.iscoroutine(outcome):
            outcome.close()
            raise RequestError(f"{call} is async. Make it a plain method.")
        if outcome is False:
            raise HardwareError(f"{call} returned False, so the array's state is unknown.")

    def read(self, count: int, timeout_s: float) -> bytes:
        return b""

    def read_until(self, terminator: bytes, timeout_s: float, max_bytes: int) -> bytes:
        return b""

    def close(self) -> None:
        close: Callable[[], object] | None = getattr(self._controller, "close", None)
        if self._closes and close is not None:
            try:
                close()
            except Exception as error:  # it must not hide the failure that led here
                warn(f"close() of {self._name} raised {type(error).__name__}: {error}")


@contextmanager
def _as_hardware_error(action: str) -> Iterator[None]:
    try:
        yield
    except TtdError:
        raise
    except (Exception, SystemExit) as error:  # some vendors' libraries exit when they fail
        raise HardwareError(
            f"{action} raised {type(error).__name__}: {error}. The array's state is unknown."
        ) from error

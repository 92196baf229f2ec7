"""Finding board and chip files, and resolving what they refer to."""

import copy
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, Literal

from ttdctl.errors import FileError, suggest
from ttdctl.files.paths import expand_home, shipped_folder
from ttdctl.files.schema import check_version
from ttdctl.files.text import StrPath
from ttdctl.files.yaml_file import Document, Location, load_yaml
from ttdctl.profiles import board_schema, chip_schema
from ttdctl.profiles.chip import Chip
from ttdctl.profiles.chip_builder import build_chip
from ttdctl.profiles.upgrade import as_in_version_1, as_in_version_2, upgrade

MAX_EXTENDS = 8

_SUFFIXES = (".yaml", ".yml")

Kind = Literal["board", "chip"]


def built_in_names(kind: Kind = "board") -> list[str]:
    """Return the names of the boards, or the chips, that ship with ttdctl."""
    return sorted(path.stem for path in _shipped(kind).glob("*.yaml"))


def _shipped(kind: Kind) -> Path:
    return shipped_folder("firmware_profiles") / f"{kind}s"


def find_file(
    kind: Kind, reference: StrPath, folder: Path | None, *, also_known: Sequence[str] = ()
) -> Path:
    """Return the file of a built-in name, or else a path, taken from `folder` if it is relative."""
    text = str(reference).strip()
    names = built_in_names(kind)
    if text.lower() in names:
        return _shipped(kind) / f"{text.lower()}.yaml"
    if folder is not None:
        path = folder / expand_home(text)
        if path.suffix.lower() in _SUFFIXES or "/" in text or _is_file(path):
            return path
    if kind == "board" and text.lower() in built_in_names("chip"):
        raise FileError(f"{text} is a chip, not a board. {suggest('', names)}")
    known = [*also_known, *names]
    variants = [name for name in known if name.startswith(text.lower())]  # as adar1000-rx and -tx
    hint = suggest("", variants) if len(variants) > 1 else suggest(text, known)
    raise FileError(
        f"No profile is called '{text[:100]}'. {hint} For your own, give the path of its YAML file."
    )


def kind_of(name_or_path: StrPath) -> Kind:
    """Say whether a name or a file stands for a board or for a chip."""
    if str(name_or_path).strip().lower() in built_in_names("chip"):
        return "chip"
    document = read_file(
        "board", find_file("board", name_or_path, Path(), also_known=built_in_names("chip"))
    )
    return "chip" if describes_chip(document) else "board"


def describes_chip(document: Document) -> bool:
    keys = set(document.data)
    return not keys & {"buses", "geometry"} and bool(keys & {"spi", "word", "frame", "extends"})


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):  # a name that no file can have
        return False


def read_file(kind: Kind, path: Path) -> Document:
    document = load_yaml(path, what=f"{kind} profile")
    check_version(document, (board_schema if kind == "board" else chip_schema).FORMAT_VERSION)
    return document


class ChipLibrary:
    """The chips that one board can name: its own, then built-in ones, then files beside it."""

    def __init__(self, board: Document, folder: Path | None) -> None:
        self._board = board
        self._folder = folder
        self._own = list(board.data.get("chips", ()))
        self._used: set[str] = set()

    def load(
        self, reference: str, view: Document, location: Location
    ) -> tuple[Chip, dict[str, Any]]:
        """Return the chip named at a place in a view of the board file, and its description."""
        return self._load(reference, view, location, self._folder, ())

    def refuse_unused(self) -> None:
        """Refuse a chip that is defined and never placed, which is probably a misspelt name."""
        for name in self._own:
            if name not in self._used:
                raise self._board.error(
                    ["chips", name], f"no bus has the chip '{name}'. Place it, or remove it."
                )

    def _load(
        self,
        reference: str,
        referrer: Document,
        location: Location,
        folder: Path | None,
        trail: tuple[str, ...],
    ) -> tuple[Chip, dict[str, Any]]:
        key = reference.strip().lower()
        own = self._own if referrer.source == self._board.source else []
        # A board may redefine a built-in chip under the same name, by extending it.
        if key in own and not (key in trail and key in built_in_names("chip")):
            self._used.add(key)
            document = self._board.section("chips", key)
        else:
            try:
                path = find_file("chip", reference, folder, also_known=own)
                if not _is_file(path):
                    raise FileError(f"{path} does not exist. Check the path.")
            except FileError as error:
                raise referrer.error(location, str(error)) from None
            document, folder = read_file("chip", path), path.parent
        name = Path(key).stem if key.endswith(_SUFFIXES) else key
        return self.resolve(name, document, folder, (*trail, key))

    def resolve(
        self, name: str, document: Document, folder: Path | None, trail: tuple[str, ...] = ()
    ) -> tuple[Chip, dict[str, Any]]:
        """Build a chip from its description, laid over the one that it extends."""
        data = dict(document.data)
        if (base := data.pop("extends", None)) is not None:
            if len(trail) > MAX_EXTENDS:
                raise document.error(
                    ["extends"],
                    f"'extends' goes round in a circle, or over {MAX_EXTENDS} deep. Shorten it.",
                )
            _, inherited = self._load(str(base), document, ("extends",), folder, trail)
            # An older file may move registers, unaware that its base has since gained more.
            as_then = {"1": as_in_version_1, "2": as_in_version_2}.get(str(data.get("version", 1)))
            if as_then and _is_shipped(str(base), inherited):
                if "transmit" in inherited and self._board.data.get("modes"):
                    raise document.error(
                        ["extends"],
                        f"{base} transmits, and only a chip file of version 3 inherits how it "
                        "starts and stops. Write 'version: 3'.",
                    )
                inherited = as_then(inherited)
            if (
                "phase" in inherited
                and isinstance(data.get("phase"), dict)
                and "sign" in data["phase"]
            ):
                # The base chip's `former_sign` does not apply to a sign that the user states.
                inherited = _overlay(inherited, {"phase": {"former_sign": None}})
            data = _overlay(inherited, data)
        chip = build_chip(name, Document(data, document.source, document.lines))
        if (upgraded := upgrade(data, lambda kin: copy.deepcopy(_shipped_chip(kin)))) != data:
            chip = build_chip(name, Document(upgraded, document.source, document.lines))
        return chip, upgraded


@cache
def _shipped_chip(name: str) -> dict[str, Any]:
    data: dict[str, Any] = read_file("chip", _shipped("chip") / f"{name}.yaml").data
    return _overlay(_shipped_chip(data.pop("extends")), data) if "extends" in data else data


def _is_shipped(reference: str, description: dict[str, Any]) -> bool:
    name = reference.strip().lower()
    return name in built_in_names("chip") and description == _shipped_chip(name)


def load_chip(name_or_path: StrPath) -> Chip:
    """Load a built-in chip by name, or a chip file, apart from any board."""
    path = find_file("chip", name_or_path, Path())
    library = ChipLibrary(Document({}, ""), None)
    return library.resolve(path.stem.lower(), read_file("chip", path), path.parent)[0]


def load_version_1_chip(name: str) -> Chip:
    """Load a built-in chip as the runs and copies of earlier releases describe it."""
    return build_chip(name, Document(as_in_version_1(_shipped_chip(name)), name))


def _overlay(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Merge mappings key by key. A list replaces the old one, and null removes a key."""
    merged = dict(base)
    for key, value in changes.items():
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, dict) and isinstance(base.get(key), dict):
            merged[key] = _overlay(base[key], value)
        else:
            merged[key] = value
    return merged

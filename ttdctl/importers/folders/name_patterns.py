"""Files chosen by a pattern such as `V{volts}.s2p`, whose fields are numbers in their names."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

from ttdctl.errors import FileError, RequestError
from ttdctl.importers.listing import (
    CODE_FIELDS,
    MAX_FILES,
    Entry,
    Listing,
    check_count,
    some,
)

_MAX_WILDCARDS = 3  # each multiplies the time that a name which does not match can take
_TOKEN = re.compile(r"(\{[^{}]*\}|\*+)")
_WHOLE = r"(?<!\d)\d{1,9}(?!\d)"
# Names avoid signs and points: m7p5 is -7.5.
_ANY = r"(?:[-−+]|(?<![a-z])[mp]|neg|minus)?(?<!\d)\d{1,12}(?:[.,p]\d{1,12})?(?!\d)"


def list_by_pattern(folder: Path, pattern: str) -> Listing:
    """Return the files that match, in the order of their numbers. Two with the same pair up."""
    pattern = pattern.replace("\\", "/")
    expression = _compile(pattern)
    everything = folder.glob("/".join("*" * len(pattern.split("/"))))
    paths = sorted(islice(everything, MAX_FILES + 1))
    check_count(len(paths), folder)
    names = {
        path.relative_to(folder).as_posix(): path
        for path in paths
        if path.is_file() and not path.name.startswith(".")  # such as macOS's ._ copies
    }
    found: dict[tuple[float, ...], Entry] = {}
    skipped = []
    for name, path in names.items():
        if not (match := expression.fullmatch(name)):
            skipped.append(name)
            continue
        fields = {field: _number(text) for field, text in match.groupdict().items()}
        entry = Entry(path, name, dict(fields))
        if (twin := found.setdefault(tuple(fields.values()), entry)) is entry:
            continue
        if twin.partner is not None:
            raise FileError(
                f"{twin.label}, {twin.partner.name} and {name} give the same numbers by the "
                f"pattern {pattern}. Make it tell them apart, or list the files in a manifest."
            )
        found[tuple(fields.values())] = replace(twin, partner=path)
    if not found:
        raise FileError(
            f"No file in {folder} matches {pattern}. "
            f"It holds {some(skipped) or 'none at that depth'}. Write a file's name with a field, "
            "such as {angle}, in place of each number that varies."
        )
    suffixes = {entry.path.suffix.lower() for entry in found.values()}
    skipped = [name for name in skipped if Path(name).suffix.lower() in suffixes]
    warnings = [f"Left out, as they do not match {pattern}: {some(skipped)}."] if skipped else []
    return Listing([found[numbers] for numbers in sorted(found)], warnings)


def _compile(pattern: str) -> re.Pattern[str]:
    tokens = _TOKEN.split(pattern)
    literals, specials = tokens[::2], tokens[1::2]
    names = [token[1:-1].strip().lower() for token in specials if token.startswith("{")]
    is_sound = names and all(map(str.isidentifier, names)) and len(set(names)) == len(names)
    if not is_sound or set("".join(literals)) & set("{}"):
        raise RequestError(
            f"The pattern '{pattern}' needs fields in braces, each named once by one word, as in "
            "'V{volts}.s2p' or 'el{element}_d{delay}.s2p'."
        )
    if len(specials) - len(names) > _MAX_WILDCARDS:
        raise RequestError(f"A pattern may have {_MAX_WILDCARDS} * at most. Spell more of it out.")
    expression = re.escape(literals[0])
    for token, literal in zip(specials, literals[1:], strict=True):
        name = token[1:-1].strip().lower()
        number = _WHOLE if name in ("element", *CODE_FIELDS) else _ANY
        expression += f"(?P<{name}>{number})" if token.startswith("{") else "[^/]*?"
        expression += re.escape(literal)
    return re.compile(expression, re.I)


def _number(text: str) -> float:
    sign, digits = re.split(r"(?=\d)", text.lower(), maxsplit=1)
    value = float(re.sub("[,p]", ".", digits))
    return value if sign in ("", "+", "p") else 0.0 - value

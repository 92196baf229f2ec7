"""Public calls declare their keywords, and the command line and the page use no others."""

import ast
import dataclasses
import importlib
import inspect
import re
from pathlib import Path
from typing import Unpack, get_origin

import pytest

import ttdctl
from tests.public_api import declared_keywords, resolve
from tests.test_released_api import RELEASES
from ttdctl.errors import KeywordError
from ttdctl.sim.bench import SimOptions
from ttdctl.sim.impairments import ImpairmentChanges

SOURCE = Path(ttdctl.__file__).parent
# What a face may import beside the public API. None of it does a command's work.
HELPERS = re.compile(
    r"ttdctl\.(cli|web|errors|units|display|numeric|files)\b"  # its own parts; wording and paths
    r"|ttdctl\..*\.tables\."  # results as rows, which the terminal shares with the reports
    r"|ttdctl\.hal\.codebook\.writers\.choose_format$"  # the name of a suffix's format
    r"|ttdctl\.wire\.(waiting|os_signals)$"  # Stop and Ctrl-C
    r"|ttdctl\.sim\.(analyzers|bridges|controllers|positioners)$"  # their names, for --help
)
DRAWING = SOURCE / "web" / "plots.py"  # which stands on `analysis`, as the reports' pictures do


def module_name(path):
    return ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts).removesuffix(".__init__")


def public_objects():
    for path in sorted(SOURCE.rglob("*.py")):
        if "\n__all__ =" in path.read_text(encoding="utf-8"):
            module = importlib.import_module(module_name(path))
            yield from (getattr(module, name) for name in module.__all__)
    yield resolve("ttdctl.ota.acquire:EverySweep")  # which the manual names
    for release in RELEASES.values():
        yield from map(resolve, release["names"])


def public_calls():
    """Map the name of each public function and method to it, bound to an empty object."""
    calls = {}
    for each in public_objects():
        if inspect.isfunction(each):
            calls[each.__name__] = each
        for name, member in inspect.getmembers(each) if inspect.isclass(each) else ():
            is_ours = str(getattr(member, "__module__", "")).startswith("ttdctl.")
            if is_ours and inspect.isroutine(member) and not name.startswith("_"):
                calls[f"{each.__name__}.{name}"] = (
                    member if inspect.ismethod(member) else (each, name)
                )
    return calls


def function_of(call):
    return getattr(*call) if isinstance(call, tuple) else call


def options_of(call):
    parameters = inspect.signature(function_of(call)).parameters.values()
    return next((each for each in parameters if each.kind is each.VAR_KEYWORD), None)


def is_unpacked(annotation):
    return get_origin(annotation) is Unpack or str(annotation).startswith("Unpack[")


WITH_OPTIONS = {name: call for name, call in public_calls().items() if options_of(call)}


def test_no_public_call_takes_bare_options():
    assert {"Bench.steer", "Bench.simulated", "make_codebook"} <= WITH_OPTIONS.keys()
    bare = [n for n, call in WITH_OPTIONS.items() if not is_unpacked(options_of(call).annotation)]
    assert bare == []


# A run's header has always kept keys that it does not know.
@pytest.mark.parametrize("name", sorted(WITH_OPTIONS.keys() - {"RunInfo.starting_now"}))
def test_a_mistyped_option_names_the_call_and_suggests_the_word(name):
    call = WITH_OPTIONS[name]
    spelled_out = inspect.signature(function_of(call)).parameters
    word = max(sorted(declared_keywords(function_of(call)) - spelled_out.keys()), key=len)
    if isinstance(call, tuple):
        call = getattr(object.__new__(call[0]), call[1])
    required = [
        each
        for each in inspect.signature(call).parameters.values()
        if each.default is each.empty and each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
    ]
    message = rf"{name.rpartition('.')[2]}\(\) has no keyword '{word}x'. Did you mean '{word}'\?"
    with pytest.raises(KeywordError, match=message):
        call(**dict.fromkeys([*(each.name for each in required), f"{word}x"]))


@pytest.mark.parametrize(
    ("call", "typed", "message"),
    [
        (ttdctl.pattern, "angles", r"^pattern\(\) has no keyword 'angles'.*'angles_deg'"),
        (ttdctl.SimBench, "sead", r"^SimBench\(\) has no keyword 'sead'.*'seed'"),
        (ttdctl.load_board, "center", r"^load_board\(\) has no .*'center_hz'"),
    ],
)
def test_so_does_a_call_that_spells_its_keywords_out(call, typed, message):
    with pytest.raises(TypeError, match=message):
        call(**{typed: 1})


def test_the_simulator_s_option_types_list_what_it_takes():
    fields = {field.name for field in dataclasses.fields(ttdctl.Impairments)}
    assert ImpairmentChanges.__annotations__.keys() == fields
    parameters = inspect.signature(ttdctl.SimBench).parameters
    assert SimOptions.__annotations__.keys() == parameters.keys() - {"seed"}


def private_imports(source, public):
    """Name the functions, classes and modules that a face imports, and a program could not."""
    tree = ast.parse(source)
    for_types = {
        node
        for block in tree.body
        if isinstance(block, ast.If) and ast.unparse(block.test) == "TYPE_CHECKING"
        for node in ast.walk(block)
    }
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node not in for_types:
            for name in (each.name for each in node.names if node.module.startswith("ttdctl")):
                value = getattr(__import__(node.module, fromlist=[name]), name)
                path = f"{node.module}.{name}"
                if not (name.isupper() or HELPERS.match(path) or id(value) in public):
                    yield path


def test_the_command_line_and_the_page_call_only_the_public_api():
    pytest.importorskip("flask", reason="the extra 'ui' is not installed")
    public = set(map(id, public_objects()))
    assert list(private_imports("from ttdctl.bench.setup import Setup", public))
    faces = {*(SOURCE / "cli").rglob("*.py"), *(SOURCE / "web").rglob("*.py")} - {DRAWING}
    found = {
        f"{module_name(path)}: {name}"
        for path in faces
        for name in private_imports(path.read_text(encoding="utf-8"), public)
    }
    assert not found, "\n".join(sorted(found))

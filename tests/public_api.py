"""Describe the public interface as plain data, for `tests/released/record.py` to store.

Each release leaves its description in `tests/formats/`, and `test_released_api.py` holds the code
to all of them.
"""

import ast
import dataclasses
import dis
import inspect
import pkgutil
import sys
from functools import cache, cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Unpack, get_args, get_origin, get_type_hints

import typer

import ttdctl
from ttdctl.cli import app
from ttdctl.testing import plugin

# Beside each module's `__all__`: what the manual imports, and what plug-ins use.
PATHS = {
    "beams": "Figures METHODS",
    "bench.doctor": "Diagnosis",
    "bridges.settings": "BridgeSettings",
    "bridges.spi": "Bridge BusNeeds Frame LatchPulse",
    "controllers.base": "BenchController",
    "errors": "FileError LinkError LinkTimeoutError OutputExistsError",
    "hal.steering": "Steering",
    "instruments.analyzer": "Analyzer",
    "instruments.analyzers.stepped": "ToneReceiver",
    "instruments.analyzers.safe": "SafeAnalyzer",
    "instruments.positioner": "Positioner TwoAxis",
    "instruments.positioners.motorised": "Motorised",
    "instruments.settings": "AnalyzerSettings PositionerSettings",
    "instruments.trace": "Trace",
    "ota.acquire": "Progress",
    "sim.faults": "Faults",
    "wire.link": "Link",
}
_OPERATORS = {f"__{name}__" for name in ("add", "enter", "exit", "getitem", "iter", "len")}


def parameters(function):
    """List each parameter as [name, kind, default], with no default if it must be given.

    An `Unpack` has its keywords in the place of a default.
    """
    listed = []
    for each in inspect.signature(function).parameters.values():
        is_plain = isinstance(each.default, int | float | str | tuple | None)
        default = [] if each.default is each.empty else [repr(each.default) if is_plain else "..."]
        if keywords := _unpacked(each, function):
            default = [sorted(keywords)]
        listed.append([each.name, each.kind.name.lower(), *default])
    return listed


def declared_keywords(function):
    """Return the names that are spelled out or in an `Unpack`. A bare `**kwargs` adds none."""
    names = set()
    for each in inspect.signature(function).parameters.values():
        if each.kind in (each.KEYWORD_ONLY, each.POSITIONAL_OR_KEYWORD):
            names.add(each.name)
        names |= _unpacked(each, function)
    return names


def _unpacked(parameter, function):
    if parameter.kind is parameter.VAR_KEYWORD and parameter.annotation is not parameter.empty:
        annotation = _evaluated(parameter.annotation, function.__module__)
        if get_origin(annotation) is Unpack:
            return set(get_args(annotation)[0].__annotations__)
    return set()


def members(kind):
    """Map a class's own public names to their parameters, or to None for attributes."""
    found = dict.fromkeys(getattr(kind, "model_fields", ()))
    if dataclasses.is_dataclass(kind):
        found |= dict.fromkeys(field.name for field in dataclasses.fields(kind))
    for base in reversed(kind.__mro__):
        if _is_ours(base):
            found = dict.fromkeys([*inspect.get_annotations(base), *_set_by_init(base)]) | found
            for name in vars(base).keys() - {"model_config", "model_post_init"}:
                value = inspect.getattr_static(kind, name)
                is_method = inspect.isfunction(value) or isinstance(value, classmethod)
                found[name] = parameters(getattr(kind, name)) if is_method else None
    special = _OPERATORS if getattr(kind, "_is_protocol", False) else {"__init__", *_OPERATORS}
    return {
        name: value
        for name, value in found.items()
        if (not name.startswith("_") or name in special) and name != "model_config"
    }


@cache
def resolve(path):
    """Find `ttdctl.report:Horn`, or a member such as `ttdctl:Bench.plan`."""
    return pkgutil.resolve_name(path)


def describe_name(path):
    value = resolve(path)
    if not inspect.isclass(value):
        return {"parameters": parameters(value)} if callable(value) else {}
    described = {"members": members(value)}
    if issubclass(value, BaseException):
        described["caught_as"] = [base.__name__ for base in value.__mro__[1:-2]]
    if issubclass(value, tuple):
        described["unpacks_to"] = list(value._fields)
    if inspect.isabstract(value):
        described["abstract"] = sorted(value.__abstractmethods__)
    return described


def result_types(path):
    """Return our classes in the annotation of what a function, method or attribute gives.

    They are found through the annotation so that they may move, or take another name.
    """
    module, _, name = path.partition(":")
    owner, _, member = name.partition(".")
    value = resolve(f"{module}:{owner}")
    if member:
        for base in value.__mro__:
            if member in (annotations := inspect.get_annotations(base)):
                return _classes_in(_evaluated(annotations[member], base.__module__))
        value = inspect.getattr_static(value, member, None)
    match value:
        case property(fget=value) | cached_property(func=value) | classmethod(__func__=value):
            pass
    if not inspect.isfunction(value):
        return []
    return _classes_in(_evaluated(value.__annotations__.get("return"), value.__module__))


def flags(command):
    return sorted(
        flag
        for each in _options(command)
        for flag in each.opts + each.secondary_opts
        if flag[0] == "-"
    )


def switches(command):
    """List the flags that take no value."""
    return sorted(
        flag
        for each in _options(command)
        if getattr(each, "is_flag", False) or getattr(each, "count", False)
        for flag in each.opts + each.secondary_opts
    )


def required(command):
    return sorted(o.opts[0] for o in _options(command) if o.required and o.opts[0][0] == "-")


def positionals(command):
    """Say for each positional argument, in order, whether it must be given."""
    return [each.required for each in _options(command) if each.opts[0][0] != "-"]


def pytest_plugin():
    options, markers = [], []
    group = SimpleNamespace(addoption=lambda *names, **_: options.extend(names))
    plugin.pytest_addoption(SimpleNamespace(getgroup=lambda *_: group))
    unset = SimpleNamespace(**{name[2:].replace("-", "_"): None for name in options})
    plugin.pytest_configure(
        SimpleNamespace(option=unset, addinivalue_line=lambda _, line: markers.append(line))
    )
    return {
        "options": options,
        "markers": [line.split(":")[0].split("(")[0] for line in markers],
        "fixtures": sorted(name for name in vars(plugin) if name.startswith("ttd_")),
    }


def describe():
    paths = [f"ttdctl.{home}:{name}" for home, names in PATHS.items() for name in names.split()]
    names, aliases = {}, {}
    for path in dict.fromkeys([*_exported(), *paths]):
        if first := next((each for each in names if resolve(each) is resolve(path)), None):
            aliases[path] = first
        else:
            names[path] = describe_name(path)
    return {
        "names": names,
        "aliases": aliases,
        "results": _results(names),
        **{
            each.__name__: {command: each(command) for command in app.COMMANDS}
            for each in (flags, switches, required, positionals)
        },
        "pytest": pytest_plugin(),
    }


def _exported():
    root = Path(ttdctl.__file__).parent
    for file in sorted(root.rglob("*.py")):
        if "\n__all__ = " in file.read_text(encoding="utf-8"):
            parts = file.relative_to(root.parent).with_suffix("").parts
            module = ".".join(parts).removesuffix(".__init__")
            yield from (f"{module}:{name}" for name in resolve(module).__all__)


def _results(names):
    """Describe each class that a name gives, unless it has a name of its own."""
    seen = [resolve(path) for path, described in names.items() if "members" in described]
    results = {}
    for path, described in names.items():
        within = [f"{path}.{member}" for member in sorted(described.get("members", ()))]
        for source in within or [path]:
            for kind in result_types(source):
                if kind not in seen:
                    seen.append(kind)
                    given = {k: v for k, v in members(kind).items() if k != "__init__"}
                    results.setdefault(source, []).append(given)
    return results


@cache
def _options(command):
    program = typer.Typer(add_completion=False)
    program.command()(app._load(command))
    return typer.main.get_command(program).params


def _is_ours(kind):
    return inspect.isclass(kind) and kind.__module__.startswith("ttdctl.")


def _set_by_init(kind):
    if not inspect.isfunction(init := vars(kind).get("__init__")):
        return []
    steps = dis.get_instructions(inspect.unwrap(init))
    return [step.argval for step in steps if step.opname == "STORE_ATTR"]


def _classes_in(annotation):
    if isinstance(annotation, list):  # a callable's arguments
        return [kind for each in annotation for kind in _classes_in(each)]
    return [annotation] if _is_ours(annotation) else _classes_in(list(get_args(annotation)))


def _evaluated(annotation, module):
    holder = SimpleNamespace(__annotations__={"it": annotation})
    try:
        return get_type_hints(holder, _as_mypy_sees(module))["it"]
    except TypeError:  # such as ClassVar, which is allowed only in a class
        return None


@cache
def _as_mypy_sees(name):
    """Return a module's names, with those that it has only under `if TYPE_CHECKING`."""
    module = sys.modules[name]
    names = dict(vars(module))
    if "TYPE_CHECKING" in names:
        for node in ast.parse(inspect.getsource(module)).body:
            if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
                exec(compile(ast.Module(node.body, []), name, "exec"), names)
    return names

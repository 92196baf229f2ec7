"""A program written against an earlier release must still find every name, argument and flag."""

import inspect
import json
import pkgutil
from pathlib import Path
from typing import Unpack, get_args, get_origin

import pytest

from tests import public_api

RELEASES = {
    file.stem: json.loads(file.read_text(encoding="utf-8"))
    for file in sorted((Path(__file__).parent / "formats").glob("api-*.json"))
}
ROUTES = {
    "GET": "bench state overlay",
    "POST": "preview apply measure calibrate use-calibration stop",
}


def keywords_of(function):
    """Return the names that `**options: Unpack[Options]` declares. A bare `**kwargs` has none."""
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.VAR_KEYWORD and get_origin(each.annotation) is Unpack:
            return set(get_args(each.annotation)[0].__annotations__)
    return set()


def broken_calls(before, now, keywords=()):
    """Say why a call that suited the parameters `before` might not suit those of `now`."""
    present = {name: (index, *rest) for index, (name, *rest) in enumerate(now)}
    takes_any_keyword = any(kind == "var_keyword" for _, kind, *_ in now)
    faults = []
    for index, (name, kind, *default) in enumerate(before):
        if kind == "var_keyword":
            faults += [] if takes_any_keyword else ["other keywords are no longer taken"]
        elif name not in present:
            faults += [] if kind == "keyword_only" and name in keywords else [f"{name} is gone"]
        else:
            index_now, kind_now, *default_now = present[name]
            if kind != "keyword_only" and (index_now, kind_now) != (index, kind):
                faults.append(f"{name} has moved")
            if default and default != default_now:
                faults.append(f"{name} has another default")
    known = {name for name, *_ in before}
    return faults + [
        f"{name} is new and has no default"
        for name, kind, *default in now
        if name not in known and not default and not kind.startswith("var_")
    ]


def released(section):
    return [
        pytest.param(key, value, id=f"{release}-{key}")
        for release, described in RELEASES.items()
        for key, value in described[section].items()
    ]


@pytest.mark.parametrize(("path", "before"), released("names"))
def test_a_released_name_takes_the_same_calls(path, before):
    now = public_api.describe_name(path)
    assert now.keys() == before.keys()
    value = pkgutil.resolve_name(path)
    if "parameters" in before:
        assert not broken_calls(before["parameters"], now["parameters"], keywords_of(value))
    for name, parameters in before.get("members", {}).items():
        assert name in now["members"]
        assert (parameters is None) == (now["members"][name] is None), name
        if parameters is not None:
            keywords = keywords_of(getattr(value, name))
            assert not broken_calls(parameters, now["members"][name], keywords), name


@pytest.mark.parametrize(("command", "flags"), released("flags"))
def test_a_released_command_keeps_its_flags(command, flags):
    assert set(flags) <= set(public_api.flags(command))


def test_the_live_page_keeps_its_routes(tmp_path):
    pytest.importorskip("flask", reason="the extra 'ui' is not installed")
    from ttdctl import Bench
    from ttdctl.web.app import create_app
    from ttdctl.web.folder import Folder
    from ttdctl.web.session import Session

    with Bench.simulated() as bench:
        session = Session(bench, Folder(tmp_path), bench_options=["--sim"])
        rules = create_app(session, "token").url_map.iter_rules()
        session.worker.close()
    served = {(method, rule.rule) for rule in rules for method in rule.methods}
    assert {(m, f"/api/{name}") for m, names in ROUTES.items() for name in names.split()} <= served


@pytest.mark.parametrize(
    ("now", "fault"),
    [
        (lambda a, b=1, *, c=2, more=3: 0, None),
        (lambda a, more=3, b=1, *, c=2: 0, "b has moved"),
        (lambda a, b=1: 0, "c is gone"),
        (lambda a, b=1, **others: 0, "c is gone"),
        (lambda a, b=5, *, c=2: 0, "b has another default"),
        (lambda a, b=1, *, c=2, more: 0, "more is new and has no default"),
    ],
)
def test_the_comparison_sees_each_kind_of_break(now, fault):
    before = public_api.parameters(lambda a, b=1, *, c=2: 0)
    assert broken_calls(before, public_api.parameters(now)) == ([fault] if fault else [])

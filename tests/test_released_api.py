"""A program written against an earlier release must still find every name, argument and flag."""

import json
import shutil
from typing import TYPE_CHECKING, TypedDict, Unpack

import pytest

from tests import public_api
from tests.released import calls, jobs, replies

if TYPE_CHECKING:
    from ttdctl.ota.acquire import RunOptions

RELEASES = {
    file.stem: json.loads(file.read_text(encoding="utf-8"))
    for file in sorted(jobs.FORMATS.glob("api-*.json"))
}


def released(section):
    return [
        pytest.param(key, value, id=f"{release}-{key}")
        for release, described in RELEASES.items()
        for key, value in described.get(section, {}).items()
    ]


def passed_through(function):
    """Return what a release took through this function's `**options`, or None if none is known."""
    pins = [case.values for case in released("keywords")]
    known = [names for path, names in pins if public_api.resolve(path) == function]
    return set().union(*known) if known else None


def broken_calls(before, function, passed=None):
    """Say why a call that suited the parameters `before` might not suit `function`.

    `passed` are the keywords that `before` took through its `**options`.
    """
    now, keywords = public_api.parameters(function), public_api.declared_keywords(function)
    present = {name: (index, *rest) for index, (name, *rest) in enumerate(now)}
    faults = []
    for index, (name, kind, *default) in enumerate(before):
        if kind == "var_keyword" and default:
            faults += [f"{each} is gone" for each in default[0] if each not in keywords]
        elif kind == "var_keyword":
            faults += ["its other keywords are not pinned"] if passed is None else []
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


def broken_members(before, kind):
    now, faults = public_api.members(kind), []
    for name, parameters in before.items():
        if name not in now:
            faults.append(f"{name} is gone")
        elif (parameters is None) != (now[name] is None):
            faults.append(f"{name} has changed between attribute and method")
        elif parameters is not None:
            method = getattr(kind, name)
            broken = broken_calls(parameters, method, passed_through(method))
            faults += [f"{name}: {fault}" for fault in broken]
    return faults


@pytest.fixture(scope="module")
def in_a_copy(tmp_path_factory):
    """Call a function once, in a fresh copy of the released files."""
    results = {}

    def call(function):
        if function not in results:
            folder = tmp_path_factory.mktemp("released")
            shutil.copytree(jobs.BOARD.parent, folder, dirs_exist_ok=True)
            with pytest.MonkeyPatch.context() as patch:
                patch.chdir(folder)
                results[function] = function()
        return results[function]

    return call


@pytest.mark.parametrize(("path", "before"), released("names"))
def test_a_released_name_takes_the_same_calls(path, before):
    now, value = public_api.describe_name(path), public_api.resolve(path)
    assert ("members" in now, "parameters" in now) == ("members" in before, "parameters" in before)
    if "parameters" in before:
        assert not broken_calls(before["parameters"], value, passed_through(value))
    if "members" in before:
        assert not broken_members(before["members"], value)
    assert set(before.get("caught_as", ())) <= set(now.get("caught_as", ()))
    if "unpacks_to" in before:
        assert now.get("unpacks_to") == before["unpacks_to"]
    if "abstract" in before:  # a plug-in has written only these
        assert set(now.get("abstract", ())) <= set(before["abstract"])


@pytest.mark.parametrize(("path", "first"), released("aliases"))
def test_a_second_path_still_gives_the_same_thing(path, first):
    assert public_api.resolve(path) is public_api.resolve(first)


@pytest.mark.parametrize(("path", "before"), released("results"))
def test_a_result_keeps_its_members(path, before):
    kinds = public_api.result_types(path)
    assert kinds, "its annotation names no class of ours"
    for members in before:
        assert not min((broken_members(members, kind) for kind in kinds), key=len)


@pytest.mark.filterwarnings("ignore::ttdctl.TtdWarning")
@pytest.mark.parametrize(("path", "keywords"), released("keywords"))
def test_a_call_still_takes_the_keywords_that_passed_through_it(path, keywords, in_a_copy):
    assert set(keywords) <= set(in_a_copy(calls.accepted_keywords)[path])
    assert set(keywords) <= public_api.declared_keywords(public_api.resolve(path))


@pytest.mark.parametrize(("command", "flags"), released("flags"))
def test_a_released_command_keeps_its_flags(command, flags):
    assert set(flags) <= set(public_api.flags(command))


@pytest.mark.parametrize("release", [name for name, pin in RELEASES.items() if "switches" in pin])
def test_a_released_command_line_is_parsed_as_it_was(release):
    pin = RELEASES[release]
    for command, flags in pin["flags"].items():
        assert set(public_api.switches(command)) & set(flags) == set(pin["switches"][command])
        assert set(public_api.required(command)) <= set(pin["required"][command])
        before, now = pin["positionals"][command], public_api.positionals(command)
        assert len(now) >= len(before), command
        assert sum(now) <= sum(before), f"{command} demands more arguments"


@pytest.mark.parametrize("flag", ["--version", "-V", "--help", "-h"])
def test_the_program_keeps_its_own_flags(flag, ttdctl):
    outcome = ttdctl(flag)
    assert (outcome.status, "ttdctl" in outcome.out) == (0, True)


@pytest.mark.parametrize(("group", "names"), released("pytest"))
def test_the_pytest_plugin_keeps_its_names(group, names):
    assert set(names) <= set(public_api.pytest_plugin()[group])


def test_each_command_keeps_its_json_keys(in_a_copy):
    """One test, since each worker that got a part of it would run all the commands."""
    printed, faults = in_a_copy(replies.printed_keys), {}
    for case in released("json"):
        command, keys = case.values
        if not isinstance(now := printed[command], set):
            faults[case.id] = now
        elif lost := sorted(set(keys) - now):
            faults[case.id] = lost
    assert not faults, json.dumps(faults, indent=1)


@pytest.mark.parametrize(("route", "keys"), released("routes"))
def test_a_route_of_the_live_page_keeps_its_keys(route, keys, in_a_copy):
    pytest.importorskip("flask", reason="the extra 'ui' is not installed")
    assert not sorted(set(keys) - in_a_copy(replies.answered_keys)[route])


def test_the_simulator_keeps_the_attributes_that_the_manual_lists(ttd_bench, ttd_sim):
    codes = ttd_bench.steer(angles_deg=[20]).codes
    assert list(ttd_sim.board.applied().delay) == list(codes.delay)
    assert ttd_sim.clock.elapsed_s == 0
    assert ttd_sim.faults.fired == []
    assert not ttd_sim.servers["analyzer"].log


class _Options(TypedDict, total=False):
    c: int


def _unpacks(a, b=1, **options: Unpack[_Options]): ...


def _unpacks_a_late_import(**options: "Unpack[RunOptions]"): ...


@pytest.mark.parametrize(
    ("now", "fault"),
    [
        (lambda a, b=1, *, c=2, more=3: 0, None),
        (lambda a, more=3, b=1, *, c=2: 0, "b has moved"),
        (_unpacks, None),
        (lambda a, b=1: 0, "c is gone"),
        (lambda a, b=1, **others: 0, "c is gone"),
        (lambda a, b=5, *, c=2: 0, "b has another default"),
        (lambda a, b=1, *, c=2, more: 0, "more is new and has no default"),
    ],
)
def test_the_comparison_sees_each_kind_of_break(now, fault):
    before = public_api.parameters(lambda a, b=1, *, c=2: 0)
    assert broken_calls(before, now) == ([fault] if fault else [])


def test_keywords_count_when_spelled_out_or_unpacked_but_not_when_bare():
    assert public_api.declared_keywords(lambda *, c=1, **others: 0) == {"c"}
    assert public_api.declared_keywords(_unpacks) == {"a", "b", "c"}
    assert {"resume", "stop"} <= public_api.declared_keywords(_unpacks_a_late_import)
    before = public_api.parameters(lambda **options: 0)
    assert not broken_calls(before, lambda *, c=1: 0, {"c"})


def test_a_keyword_that_a_release_unpacked_may_not_go():
    before = public_api.parameters(_unpacks)
    assert not broken_calls(before, lambda a, b=1, *, c=2: 0)
    assert broken_calls(before, lambda a, b=1, **others: 0) == ["c is gone"]


def test_key_paths_reach_into_lists_and_a_null_hides_the_keys_below_it():
    assert replies.key_paths({"a": [{"b": 1}, {"c": {"d": 2}}]}) == {
        "a",
        "a[].b",
        "a[].c",
        "a[].c.d",
    }
    assert replies.key_paths({"a": None}) == {"a"}

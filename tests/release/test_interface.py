"""A program written against a release keeps working: all that the release offered is still there."""

import inspect
import json
from pathlib import Path

import pytest

from tests.release import describe

RELEASES = {
    path.parent.name: json.loads(path.read_text("utf-8")) for path in Path(__file__).parent.glob("*/interface.json")
}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# A corrected wrong result is no break. By this default, one method's NaN biased the others; None is the same without
# labels.
CORRECTED_DEFAULTS = {"drop": (["'replication'"], ["None"]), "--drop": ("replication", None)}


def keeps_default(name, released, now):
    return released == now or CORRECTED_DEFAULTS.get(name) == (released, now)


def each(section):
    entries = [(release, name) for release in sorted(RELEASES) for name in RELEASES[release][section]]
    cases = [(name, RELEASES[release][section][name]) for release, name in entries]
    return pytest.mark.parametrize(("name", "released"), cases, ids=map("-".join, entries))


def assert_takes_the_same_calls(released, now, hidden=()):
    current = {name: (position, kind, default) for position, (name, kind, *default) in enumerate(now)}
    kinds = [kind for _, kind, _ in current.values()]
    for position, (name, kind, *default) in enumerate(released):
        if kind == "VAR_KEYWORD":
            assert kind in kinds or (hidden and set(hidden) <= current.keys()), f"**{name} is gone"
            continue
        assert name in current, f"{name} is gone"
        place, kind_now, default_now = current[name]
        assert kind_now in (kind, "POSITIONAL_OR_KEYWORD"), f"{name} is now {kind_now}"
        assert kind not in POSITIONAL or place == position, f"{name} has moved"
        assert not default or keeps_default(name, default, default_now), f"the default of {name} has changed"
    for name in current.keys() - {name for name, *_ in released}:
        assert current[name][2] or current[name][1].startswith("VAR"), f"the new {name} has no default"


@each("names")
def test_names_keep_their_modules_and_signatures(name, released):
    item = describe.public_names()[name]
    assert describe.find(f"{released['module']}:{name.removeprefix('kernels.')}") is item
    if released["arguments"] is not None:
        hidden = describe.HIDDEN_KEYWORDS.get(name, ())
        assert_takes_the_same_calls(released["arguments"], describe.parameters(item), hidden)


@each("classes")
def test_classes_keep_their_fields_and_methods(name, released):
    kind = describe.result_classes()[name]
    now = describe.describe_class(kind)
    assert set(released["bases"]) <= set(now["bases"])
    if released["arguments"] is not None:
        assert_takes_the_same_calls(released["arguments"], now["arguments"])
    for member, arguments in released["members"].items():
        assert member in now["members"]
        if arguments is None:
            assert not inspect.isfunction(inspect.getattr_static(kind, member, None))
        else:
            assert_takes_the_same_calls(arguments, now["members"][member])


@each("commands")
def test_commands_keep_their_options(name, released):
    now = describe.describe_options(describe.application.commands[name])
    for flag, was in released.items():
        option = now[flag]
        assert option["takes"] == was["takes"] and keeps_default(flag, was["default"], option["default"]), flag
        assert option["required"] <= was["required"] and option["several"] >= was["several"], flag
        assert set(was["choices"]) <= set(option["choices"]), flag
    assert [flag for flag in now.keys() - released.keys() if now[flag]["required"]] == []


def missing_keys(released, now, path):
    for key, inner in (released or {}).items():
        if key in (now or {}):
            yield from missing_keys(inner, now[key], f"{path}.{key}")
        else:
            yield f"{path}.{key}"


@pytest.mark.slow
def test_commands_keep_their_json_keys():
    now = describe.json_keys()
    for released in RELEASES.values():
        assert {line.split()[0] for line in released["json"]} == released["commands"].keys()
        assert list(missing_keys(released["json"], now, "")) == []


@each("studies")
def test_copied_specs_still_find_their_studies(name, released):
    now = describe.describe_study(name)
    assert released["batch"] == now["batch"]
    assert_takes_the_same_calls(released["arguments"], now["arguments"])

"""The reference lists all that is public, and its docstrings agree with the signatures."""

import dataclasses
import inspect
import pkgutil
import re
import typing
from pathlib import Path

import pytest
from numpydoc.docscrape import NumpyDocString

import mcengine

PAGES = sorted((Path(__file__).parents[1] / "docs" / "reference").iterdir())
LISTED = [name for page in PAGES for name in re.findall(r"auto\w+:: (\S+)", page.read_text("utf-8"))]
OBJECTS = {name: pkgutil.resolve_name(name) for name in LISTED}
MEMBERS = {
    f"{name}.{own}": getattr(kind, own)
    for name, kind in OBJECTS.items()
    if inspect.isclass(kind)
    for own, member in vars(kind).items()
    if not own.startswith("_")
    and (
        inspect.isfunction(member)
        or hasattr(member, "fget")
        or hasattr(member, "func")
        or isinstance(member, classmethod)
    )
}


def documented(found, section):
    return [
        name
        for entry in NumpyDocString(inspect.getdoc(found))[section]
        for name in (entry.name or entry.type).split(", ")
    ]


def fields_of(kind):
    if dataclasses.is_dataclass(kind):
        inherited = {name for base in kind.__bases__ for name in getattr(base, "__dataclass_fields__", ())}
        return {field.name for field in dataclasses.fields(kind) if field.name[0] != "_"} - inherited
    return {*kind._fields, *kind.__annotations__} if issubclass(kind, tuple) else None


def test_the_reference_has_every_public_name_and_result():
    public = [getattr(module, name) for module in (mcengine, mcengine.kernels) for name in module.__all__]
    returned = [one.__annotations__["return"] for one in public if inspect.isfunction(one)]
    results = [part for kind in returned for part in typing.get_args(kind) or [kind] if inspect.isclass(part)]
    wanted = [one for one in public + results if getattr(one, "__module__", "").startswith("mcengine")]
    assert [one for one in wanted if one not in OBJECTS.values()] == []


@pytest.mark.parametrize("name", OBJECTS | MEMBERS)
def test_a_docstring_has_just_the_parameters_attributes_and_result(name):
    found = (OBJECTS | MEMBERS)[name]
    assert found.__doc__ and not found.__doc__.startswith(name.rpartition(".")[2] + "(")
    if inspect.isclass(found) and (fields := fields_of(found)):
        assert sorted(documented(found, "Attributes") + documented(found, "Parameters")) == sorted(fields)
    elif (inspect.isroutine(found) and callable(found)) or (
        inspect.isclass(found) and name.count(".") == 1 and not issubclass(found, BaseException | mcengine.Result)
    ):
        signature = inspect.signature(found)
        assert sorted(documented(found, "Parameters")) == sorted(signature.parameters.keys() - {"self"})
        if not inspect.isclass(found):
            assert bool(documented(found, "Returns")) == (signature.return_annotation is not None)

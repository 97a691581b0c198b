"""`help()` is enough to use each public name."""

import inspect
import re
import typing

import pytest

import popemu


def callables():
    for name in popemu.__all__:
        value = getattr(popemu, name)
        if inspect.isfunction(value):
            yield name, value
        elif inspect.isclass(value):
            for member in dir(value):
                found = getattr(value, member, None)
                found = found.fget if isinstance(found, property) else found
                is_ours = str(getattr(found, "__module__", "")).startswith("popemu.")
                is_public = member == "__init__" or not member.startswith("_")
                if is_ours and is_public and inspect.isroutine(found):
                    yield f"{name}.{member}", found


def classes_in(annotation):
    if inspect.isclass(annotation):
        yield annotation
    for part in annotation if isinstance(annotation, list) else typing.get_args(annotation):
        yield from classes_in(part)


CALLABLES = dict(callables())


def test_every_public_class_says_what_it_is_for():
    for name in popemu.__all__:
        if inspect.isclass(value := getattr(popemu, name)):
            assert not (vars(value)["__doc__"] or f"{name}(").startswith(f"{name}("), name


@pytest.mark.parametrize("name", CALLABLES)
def test_it_is_documented_and_its_types_can_be_imported(name):
    function = CALLABLES[name]
    assert name.endswith("__init__") or function.__doc__
    if "." not in name:
        for argument in inspect.signature(function).parameters:
            assert re.search(rf"`{argument}`|\b{argument}: ", function.__doc__), argument
    for annotation in typing.get_type_hints(function).values():
        for kind in classes_in(annotation):
            if kind.__module__.startswith("popemu."):
                assert getattr(popemu, kind.__name__) is kind

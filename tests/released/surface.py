"""Lists what programs can rely on: names, arguments, members, flags and analysis-file keys.

python tests/released/surface.py > tests/released/VERSION.txt
"""

import dataclasses
import inspect
import typing

import typer.main
from pydantic import BaseModel

import idsunfold as ids
from idsunfold.cli.app import app
from idsunfold.workflow.file import schema


def _arguments(name, function):
    """Each argument by name, by position where it has one, and with its plain default."""
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind is parameter.VAR_KEYWORD:
            for options in typing.get_args(parameter.annotation):
                yield from (f"argument {name}({key})" for key in options.__annotations__)
            continue
        yield f"argument {name}({parameter.name})"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"position {name}({parameter.name}) {position}"
        if parameter.default is not parameter.empty:
            yield f"optional {name}({parameter.name})"
        if isinstance(parameter.default, bool | int | float | str):
            yield f"default {name}({parameter.name}) {parameter.default!r}"


def _members(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    for name in {*dir(kind), *(field.name for field in fields)}:
        is_operator = name in ("__add__", "__radd__", "__mul__", "__rmul__", "__truediv__")
        if name.startswith("_") and not is_operator and name not in ("__iter__", "__getitem__"):
            continue
        if any(issubclass(kind, base) and hasattr(base, name) for base in (tuple, Exception)):
            continue
        yield f"member {kind.__name__}.{name}"
        member = getattr(kind, name, None)
        if inspect.isroutine(member) and not name.startswith("_") and hasattr(member, "__code__"):
            yield from _arguments(f"{kind.__name__}.{name}", member)


def _names():
    returned = {type(None)}
    for prefix, module in (("", ids), ("plot.", ids.plot)):
        for name in module.__all__:
            thing = getattr(module, name)
            yield f"name {prefix}{name}"
            if inspect.isclass(thing):
                yield from _members(thing)
                if thing is not ids.Result and not issubclass(thing, Exception):
                    yield from _arguments(name, thing)
            else:
                yield from _arguments(prefix + name, thing)
                returned.add(inspect.signature(thing).return_annotation)
    returned.add(typing.get_args(typing.get_type_hints(ids.Result.history.fget)["return"])[0])
    returned.add(typing.get_type_hints(ids.Result.chi2)["return"])
    returned.add(
        typing.get_type_hints(typing.get_type_hints(ids.check)["return"].__getitem__)["return"]
    )
    for kind in returned:
        if inspect.isclass(kind) and kind.__module__.startswith("idsunfold"):
            yield from _members(kind)


def _flags():
    top = typer.main.get_command(app)
    for name, command in {"": top, **top.commands}.items():
        for parameter in command.params:
            for flag in parameter.opts + parameter.secondary_opts:
                yield f"flag {name} {flag}"


def _keys(annotation, path):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for key, field in annotation.model_fields.items():
            yield f"key {path}{key}"
            yield from _keys(field.annotation, f"{path}{key}.")
    for inner in typing.get_args(annotation):
        yield from _keys(inner, path)


def surface():
    return {*_names(), *_flags(), *_keys(schema.Analysis, "")}


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")

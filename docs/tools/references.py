"""Make docs/commands.md from the command's help, and docs/api.md from the package's docstrings."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

import popemu
from popemu.cli import application

DOCS = Path(__file__).parent.parent


def commands() -> Iterator[str]:
    """The paragraphs of commands.md."""
    yield "# Commands"
    yield "This page is what `--help` prints. `python docs/tools/references.py` makes it."
    root: Any = typer.main.get_command(application())
    settings = {**root.context_settings, "terminal_width": 100}
    context = root.context_class(root, info_name="popemu", **settings)
    yield f"```text\n{root.get_help(context)}\n```"
    for name, command in root.commands.items():
        inner = command.context_class(command, info_name=name, parent=context)
        yield f"## popemu {name}"
        yield f"```text\n{command.get_help(inner)}\n```"


def api() -> Iterator[str]:
    """The paragraphs of api.md."""
    yield "# Python reference"
    yield (
        "These are the public names of `popemu`. [The guide](python.md) shows them in use. "
        "`python docs/tools/references.py` makes this page from the docstrings."
    )
    public = {name: getattr(popemu, name) for name in popemu.__all__}
    classes = {name: value for name, value in public.items() if _is_our_class(value)}
    functions = {name: value for name, value in public.items() if inspect.isfunction(value)}
    yield "## Functions"
    for name, function in functions.items():
        yield f"### {name}"
        yield from _described(name, function)
    yield "## Classes"
    for name, kind in classes.items():
        yield f"### {name}"
        yield _as_markdown(inspect.getdoc(kind) or "")
        yield from _members(name, kind)
    yield "## Constants and type aliases"
    yield ", ".join(f"`{name}`" for name in public if name not in classes | functions) + "."


def _is_our_class(value: Any) -> bool:
    return inspect.isclass(value) and value.__module__.startswith("popemu.")


def _members(owner: str, kind: type) -> Iterator[str]:
    for name, member in list(vars(kind).items()):
        function = getattr(member, "__func__", member)
        if name.startswith(("_", "model_")) or not getattr(function, "__doc__", None):
            continue
        if isinstance(member, property):
            yield f"`{owner}.{name}`: {_as_markdown(inspect.getdoc(member) or '')}"
        elif inspect.isfunction(function):
            yield from _described(f"{owner}.{name}", function)


def _described(name: str, function: Any) -> Iterator[str]:
    signature = inspect.signature(function)
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in signature.parameters.values()
        if parameter.name not in ("self", "cls")
    ]
    bare = signature.replace(parameters=parameters, return_annotation=signature.empty)
    yield f"**`{name}{bare}`**"
    yield _as_markdown(inspect.getdoc(function) or "")


def _as_markdown(docstring: str) -> str:
    """Arguments become a list, and what is returned a paragraph."""

    def arguments(match: re.Match[str]) -> str:
        return re.sub(r"^    (\**\w+):", r"- `\1`:", match[1], flags=re.M).replace("\n      ", "\n")

    def section(match: re.Match[str]) -> str:
        return f"{match[1]}: {inspect.cleandoc(match[2])}\n"

    text = re.sub(r"^Args:\n((?:    .*\n?)+)", arguments, docstring, flags=re.M)
    return re.sub(r"^(Returns|Raises):(\n(?:    .*\n?)+)", section, text, flags=re.M).strip()


def pages() -> dict[Path, str]:
    """Each page, and what it should hold."""
    made = {"commands.md": commands(), "api.md": api()}
    return {DOCS / name: "\n\n".join(parts) + "\n" for name, parts in made.items()}


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")

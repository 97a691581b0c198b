"""Commands for finding one's way in."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

import popemu
from popemu.cli.options import Json
from popemu.cli.terminal import guarded


def list_(as_json: Json = False) -> None:
    """Show the bundled scenarios, protocols, simulators and schedulers."""
    with guarded(as_json):
        found = popemu.bundled()
        if as_json:
            print(json.dumps(found))
            return
        for kind, entries in found.items():
            print(f"{kind.capitalize()}\n{_table(list(entries.items()))}\n")
        print("Run one with: popemu run pairing-i1")


def models(as_json: Json = False) -> None:
    """Show the ten models, and which simulator works in each."""
    with guarded(as_json):
        found = popemu.models()
        if as_json:
            print(json.dumps({"models": found}))
            return
        marks = ("", "!s", "!r", "!")
        events = [["", "no omission", *marks[1:]]]
        events += [
            [n, *(", ".join(m["events"].get(k, ())) for k in marks)] for n, m in found.items()
        ]
        results = [["", *found["TW"]["map"]], *([n, *m["map"].values()] for n, m in found.items())]
        print(f"Models\n{_table([(name, model['about']) for name, model in found.items()])}\n")
        print(
            f"What the starter and the reactor experience, by a script's mark\n{_table(events)}\n"
        )
        print(f"The simulator that works, given a leader and each assumption\n{_table(results)}")


def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.toml"),
) -> None:
    """Write a commented scenario to start from."""
    with guarded():
        from popemu.results.summary import shell

        written = popemu.init(path)
        print(f"Wrote {written}. Run it with: {shell('run', written)}")


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in rows)

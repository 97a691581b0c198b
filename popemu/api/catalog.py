"""What comes with popemu."""

import inspect
from pathlib import Path
from typing import Any

from popemu.agents.errors import InputError
from popemu.agents.simulators import bundled_simulators
from popemu.network.models import MARK_TEXT, MODELS, OMISSIONS, Mark, Model
from popemu.network.schedulers import schedulers
from popemu.scenarios.choice import Refusal, choose
from popemu.scenarios.files import TEMPLATE, bundled_scenarios, read_keys
from popemu.scenarios.library import LIBRARY
from popemu.scenarios.schema import SimulatorSection
from popemu.scenarios.theorems import ASSUMPTIONS


def bundled() -> dict[str, dict[str, str]]:
    """The scenarios, protocols, simulators and schedulers, as {kind: {name: a line about it}}."""
    return {
        "scenarios": {
            name: read_keys(file, []).get("title", "") for name, file in bundled_scenarios().items()
        },
        "protocols": {name: _first_line(maker) for name, maker in LIBRARY.items()},
        "simulators": {name: _first_line(kind) for name, kind in bundled_simulators().items()},
        "schedulers": {name: _first_line(kind) for name, kind in schedulers().items()},
    }


def models() -> dict[str, dict[str, Any]]:
    """Each model by name, as a dict.

    `about` is a line on it, `events` has what the starter and the reactor experience for each of a
    script's marks, and `map` has the simulator that works under each assumption.
    """
    return {
        name: {
            "about": model.about,
            "events": {
                MARK_TEXT[mark]: [fate.name.lower() for fate in cell]
                for mark in (Mark.CLEAN, *OMISSIONS)
                if (cell := model.cells[mark])
            },
            "map": {assumption: _answer(model, assumption) for assumption in ASSUMPTIONS},
        }
        for name, model in MODELS.items()
    }


def init(path: str | Path = "scenario.toml") -> Path:
    """Write a commented scenario to start from, and return its path.

    `path` is a file that does not exist yet, or a folder for `scenario.toml`.
    """
    path = Path(path)
    path = path / "scenario.toml" if path.is_dir() else path
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(TEMPLATE.read_bytes())
    except FileExistsError:
        raise InputError(f"{path} exists already; give another name") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
    return path


def _answer(model: Model, assumption: str) -> str:
    try:
        return str(choose(model, SimulatorSection(**ASSUMPTIONS[assumption].keys), 3).label)
    except Refusal as refusal:
        row = refusal.impossibility
        return "unknown" if row is None else f"none (Theorem {row.theorem})"


def _first_line(documented: object) -> str:
    return (inspect.getdoc(documented) or "").partition("\n")[0].replace("`", "")

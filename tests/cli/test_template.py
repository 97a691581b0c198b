"""The scenario that `popemu init` writes can be changed, verified and proved."""

import re

import pytest

import popemu
from popemu.network.models import MODELS

PROTOCOLS = [
    ('["c p -> cs spent"]', "p = 1\nc = 2"),
    ('["c p -> p p"]', "p = 1\nc = 2"),
    ('["a b -> u u", "a u -> a a", "b u -> b b"]', "a = 2\nb = 1"),
]


def template(*changes):
    path = popemu.init()
    text = path.read_text()
    for pattern, replacement in changes:
        text, made = re.subn(pattern, replacement, text, flags=re.MULTILINE)
        assert made
    path.write_text(text)
    return path


@pytest.mark.parametrize(("rules", "population"), PROTOCOLS)
def test_other_rules_run_and_verify_finishes(rules, population):
    path = template((r"^rules = .*", f"rules = {rules}"), (r"^p = \d+\nc = \d+", population))
    result = popemu.run(path, engine="inline")
    assert (result.verdict, result.warnings) == ("ok", [])
    assert popemu.verify(path, max_configurations=20_000).verdict == "ok"


@pytest.mark.parametrize("model", [name for name, model in MODELS.items() if model.omissions])
def test_other_models_run(model):
    path = template((r'^model = "I1"', f'model = "{model}"'))
    assert popemu.run(path, engine="inline").verdict == "ok"


def test_the_suggested_conditions_are_proved():
    assert popemu.prove(template((r"^# (always|finally) =", r"\1 ="))).verdict == "ok"

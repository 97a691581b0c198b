"""Only the auditor changes the audit's state."""

import ast
import re

from support import ROOT

MUTATORS = {"append", "extend", "add", "update", "setdefault", "pop", "clear", "fill"}
PART_OF_THE_AUDIT = re.compile(r"(^|\.)(auditor|tally|finish\(\))\.\w")


def writes(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(getattr(node, "ctx", None), ast.Store | ast.Del):
            target = node
        elif isinstance(node, ast.Attribute) and node.attr in MUTATORS:
            target = node.value
        else:
            continue
        if isinstance(target, ast.Attribute | ast.Subscript):
            yield from filter(PART_OF_THE_AUDIT.search, [ast.unparse(target)])


def test_nobody_else_writes_to_the_auditor():
    planted = "self.auditor.ended = 1; auditor.unsettled.append(2); tally.mix += 3; auditor.end(4)"
    assert len(list(writes(planted))) == 3
    for path in (ROOT / "popemu").rglob("*.py"):
        if path.parent.name != "auditing":
            assert list(writes(path.read_text())) == [], path

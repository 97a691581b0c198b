"""Files as people really save them, and seeded property tests of each parser."""

import contextlib
import json
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import inline

import popemu
from popemu.network.schedulers.script import parse_script, write_script
from popemu.network.system import Encounter
from popemu.scenarios import files
from popemu.scenarios.expressions import parse_condition
from popemu.scenarios.formats import links
from popemu.scenarios.formats.peregrine import parse_peregrine
from popemu.scenarios.formats.rules import parse_rule, parse_rules, write_rules

HERE = Path("file")
SCENARIO = """\
model = "i1"
seed = 3
protocol.file = "rules.txt"
population = { "café" = 1, "sain" = "rest" }
simulator.name = "IDS"
adversary.kind = "UO"
scheduler = { kind = "Contacts", file = "contacts.txt", laps = 30 }
"""
CONTACTS = [(20, "Zoë", "Ana"), (40, "Ana", "Joël"), (60, "Zoë", "Joël"), (80, "Joël", "Bo")]


def parse_contacts(text, path, warnings):
    return links.parse_list(text, path, True, warnings).links


def parse_edges(text, path, warnings):
    return links.parse_list(text, path, False, warnings).links


def digest(contacts=None, save=str.encode):
    plain = "".join("{} {} {}\n".format(*row) for row in CONTACTS)
    texts = {
        "s.toml": SCENARIO,
        "rules.txt": "café sain -> café café\n",
        "contacts.txt": contacts or plain,
    }
    for name, text in texts.items():
        Path(name).write_bytes(save(text))
    result = inline("s.toml")
    assert result.counts == {"café": 4}
    return result.digest


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_end(encoding, ending):
    assert (
        digest(save=lambda t: f"# saved\n\n{t}\n\n".replace("\n", ending).encode(encoding))
        == digest()
    )


@pytest.mark.parametrize(
    ("head", "line"),
    [
        ("", "{0}\t{1}\t{2}\t1A\t2B"),
        ("time,i,j\n", "{0},{1},{2}"),
        ("Contacts at the fair\nt;i;j;room\n", "{0};{1};{2};hall"),
        ("source,target,timestamp\n", '"{1}","{2}",{0}'),
        ("", "{3:%Y-%m-%dT%H:%M:%S} {1} {2}"),
        ("% a comment\n", "{3:%Y-%m-%d %H:%M:%S}, {1}, {2}"),
    ],
)
def test_any_layout_of_a_contact_list(head, line):
    rows = [(*row, datetime(2016, 11, 30) + timedelta(seconds=row[0])) for row in CONTACTS]
    assert digest(head + "\n".join(line.format(*row) for row in reversed(rows))) == digest()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 a b\n2 a\n3 b c\n", "line 2.*needs a time and two people"),
        ("1 a a\n2 c c\n", "every row.*meet itself"),
        ("03/04/2016 a b\n04/04/2016 a c\n", "line 1.*ambiguous"),
        ("1 7 8\n2 07 9\n", "line 2.*one agent or two"),
        ("n/a 7 8\n2 8 9\n3 7 9\n", "line 1.*a title or a damaged row"),
        ("# nothing\n", "no data"),
    ],
)
def test_what_is_ambiguous_is_refused_with_file_and_line(text, message):
    with pytest.raises(popemu.InputError, match=f"file.*{message}"):
        parse_contacts(text, HERE, [])


def test_names_that_differ_only_in_case_get_a_warning():
    warnings = []
    assert len(parse_contacts("1 Bo al\n2 bo al\n", HERE, warnings).people) == 3
    assert "line 2: 'bo' and 'Bo' could be one agent or two" in warnings[0]


def test_a_title_is_not_skipped_silently():
    warnings = []
    assert len(parse_edges("My network\n0 1\n1 2\n", HERE, warnings).first) == 2
    assert "line 1: 'My network' was taken for a title" in warnings[0]


@pytest.mark.parametrize(
    "text", ["a b -> c d", "a + b -> c + d", "(a, b) → (c, d)", "\"a\" 'b'=>c,d  # why"]
)
def test_each_way_to_type_a_rule(text):
    assert parse_rule(text, "here") == (("a", "b"), ("c", "d"), None)


NAMES = st.text(st.characters(exclude_categories=["Cs", "Cc", "Zl", "Zp"]), min_size=1, max_size=5)
PAIRS = st.tuples(NAMES, NAMES)
PEOPLE = st.sampled_from(["12", "7", "Zoë", "李", "Ольга", "x_1"])
MEETINGS = st.lists(st.lists(PEOPLE, min_size=2, max_size=2, unique=True), min_size=1, max_size=12)


@given(
    st.dictionaries(
        PAIRS,
        st.dictionaries(PAIRS, st.sampled_from([0.125, 0.3]), min_size=1, max_size=3),
        max_size=4,
    )
)
def test_rules_survive_being_written_and_read(rule):
    protocol = popemu.Protocol(rule)
    table = {pair: protocol.outcomes(*pair) for pair in rule}
    again = popemu.Protocol(parse_rules(("here", line) for line in write_rules(table)))
    assert {pair: again.outcomes(*pair) for pair in rule} == table


@given(MEETINGS, st.sampled_from([" ", "\t", ",", ";", " , "]), st.randoms())
def test_contacts_are_read_whatever_their_order_and_separator(meetings, separator, chance):
    lines = [separator.join([str(20 * time), *pair]) for time, pair in enumerate(meetings)]
    chance.shuffle(lines)
    read = parse_contacts("\n".join(lines), HERE, [])
    assert [
        [read.people[a], read.people[b]] for a, b in zip(read.first, read.second, strict=True)
    ] == meetings


@given(MEETINGS, st.sampled_from([" ", "\t", ",", ";"]))
def test_edges_are_read_below_a_header(meetings, separator):
    read = parse_edges("\n".join(map(separator.join, [["source", "target"], *meetings])), HERE, [])
    assert [
        [read.people[a], read.people[b]] for a, b in zip(read.first, read.second, strict=True)
    ] == meetings


@given(
    st.lists(
        st.builds(
            Encounter,
            st.integers(0, 99),
            st.integers(0, 99),
            st.integers(0, 3),
            st.none() | st.integers(0, 2**32 - 1),
        )
    )
)
def test_scripts_survive_being_written_and_read(encounters):
    assert parse_script(write_script(encounters)) == encounters


@given(st.lists(st.tuples(PAIRS, PAIRS), min_size=1, max_size=4))
def test_peregrines_pairs_are_unordered(transitions):
    document = {
        "states": [q for pre, post in transitions for q in (*pre, *post)],
        "transitions": [{"pre": pre, "post": post} for pre, post in transitions],
    }
    rules = parse_peregrine(json.dumps(document), HERE).rules
    for (a, b), (c, d) in transitions:
        assert (c, d) in rules[a, b]
        assert a == b or (d, c) in rules[b, a]
        assert sum(rules[a, b].values()) == pytest.approx(1)


ARITHMETIC = st.recursive(
    st.sampled_from(["a", "b", "n", "3"]),
    lambda inner: st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner),
    max_leaves=6,
)


@given(ARITHMETIC, st.sampled_from(["<", "<=", "==", "!="]), ARITHMETIC, st.integers(0, 5))
def test_conditions_mean_what_they_do_in_python(left, comparison, right, a):
    text, counts = f"{left} {comparison} {right}", {"a": a, "b": 2, "n": 7}
    assert parse_condition(text, "here", 7).holds(counts.get) == eval(text, counts.copy())


@pytest.mark.parametrize(
    "text", ["open('made', 'w') == 1", "a.__class__ == 1", "9**9**9 > a", "a", "(" * 500]
)
def test_a_condition_is_never_executed(text):
    with pytest.raises(popemu.InputError, match="cannot be used"):
        parse_condition(text, "here", 3)
    assert not Path("made").exists()


@given(st.text('ab1 \t\n,;"#()+->=:.{}[]!@\\é', max_size=40))
def test_any_text_is_either_read_or_refused_cleanly(text):
    parsers = [
        lambda: parse_rule(text, "here"),
        lambda: parse_script(text),
        lambda: parse_condition(text, "here", 3),
        lambda: parse_peregrine(text, HERE),
        lambda: parse_edges(text, HERE, []),
        lambda: parse_contacts(text, HERE, []),
        lambda: (HERE.write_text(text), popemu.load(HERE)),
    ]
    for parse in parsers:
        with contextlib.suppress(popemu.InputError):
            assert parse() is not None


def test_the_limits_are_enforced():
    HERE.write_text("a = " + "[" * 5000)
    with pytest.raises(popemu.InputError, match="limit of 32 levels"):
        popemu.load(HERE)
    with HERE.open("wb") as file:
        file.truncate(files.MAX_BYTES + 1)
    with pytest.raises(popemu.InputError, match="limit is 16 MiB"):
        popemu.load(HERE)
    with pytest.raises(popemu.InputError, match="limit is 10,000,000"):
        inline(popemu.load("pairing-i1", {"population.c": 10**11}))
    with pytest.raises(popemu.InputError, match="limit is 1,000,000,000,000"):
        inline(popemu.load("pairing-i1", {"population.c": 10**12}))

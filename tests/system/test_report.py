"""The report, in a real browser."""

import json
import shutil
from pathlib import Path

import networkx
import pytest
from playwright.sync_api import sync_playwright
from support import inline, limit, scenario

import popemu

HOSTILE = "</script><b>$x$<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser(require):
    require(shutil.which("chromium"), "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def visit(browser):
    """Opens a folder's report. Any error, dialog or request fails the test."""
    page, trouble = browser.new_page(), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happening: trouble.append(str(happening)))
    page.on(
        "request", lambda request: request.is_navigation_request() or trouble.append(request.url)
    )

    def open_report(folder):
        page.goto(popemu.report(folder).absolute().as_uri())
        return page

    yield open_report
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.close()
    assert trouble == []


def encounter(page):
    return int(page.get_attribute("#step", "data-encounter"))


def test_the_numbers_are_those_of_result_json(visit):
    inline("remainder-stormy", out="run")
    page, result = visit("run"), json.loads(Path("run/result.json").read_text())
    shown = {e.get_attribute("data-key"): e.inner_text() for e in page.locator("[data-key]").all()}
    assert len(shown) == 5
    assert {key: text.replace(",", "") for key, text in shown.items()} == {
        k: str(result[k]) for k in shown
    }
    shares = [int(text.replace(",", "")) for text in page.locator("[data-share]").all_inner_texts()]
    assert (sum(shares), shares[0], shares[2]) == (
        result["encounters"],
        result["useful"],
        result["omissions"],
    )
    text = page.inner_text("body")
    for expected in (
        "seed 7",
        "T3",
        "counter",
        "popemu replay run",
        "partition",
        "burst of omissions",
        result["digest"],
    ):
        assert expected in text
    assert "encounters 1 to 1,200 of 13,171" in page.inner_text("#scope")


def test_the_diagram_shows_every_message_and_joins_the_halves(visit):
    result = inline(scenario("T2", "ids", {"p": 2, "c": 2}, adversary={"rate": 0.4}), out="run")
    page, marks = visit("run"), [row[3] for row in popemu.export("run", "encounters")][1:]
    drawn = {
        kind: page.locator(f"#lanes .{kind}") for kind in ("delivered", "truncated", "dropped")
    }
    assert drawn["truncated"].count() == marks.count("!s") + marks.count("!") > 0
    assert drawn["dropped"].count() == marks.count("!r") + marks.count("!") > 0
    assert sum(found.count() for found in drawn.values()) == 2 * result.encounters
    dashes = "shaft => getComputedStyle(shaft).strokeDasharray"
    assert len({found.locator(".shaft").first.evaluate(dashes) for found in drawn.values()}) == 3
    assert page.locator("#lanes .link").count() == result.simulated
    assert page.locator("#lanes .link:not(.still)").count() == result.changes


def test_the_keyboard_steps_through_it(visit):
    inline(scenario("IO", "ids", script="0>1 1>0 2>1 0>1"), out="run")
    page, visited = visit("run"), []
    for key in ("Home", "ArrowLeft", "ArrowRight", "n", "p", "ArrowRight", "End"):
        page.keyboard.press(key)
        visited.append(encounter(page))
    assert visited == [1, 1, 2, 4, 2, 3, 4]
    rows = [side.locator("tr").nth(1).inner_text().split() for side in page.locator(".side").all()]
    assert rows == [["state", "spent", "spent"], ["state", "c", "cs"]]
    page.click("#back")
    assert encounter(page) == 3


def test_a_counterexample_opens_at_its_violation(visit):
    page = visit(popemu.verify("locks-as-printed", out="found").counterexample)
    assert encounter(page) == 3
    assert page.locator("#labels .marked").all_text_contents() == ["agent 1 !", "agent 2 !"]
    assert "duplicate-name" in page.inner_text("#step .alarm")
    ticks = page.locator("#lanes .tick").all_text_contents()
    assert [tick.partition(":")[0] for tick in ticks] == ["1", "2", "3"]
    assert page.locator("#lanes").bounding_box()["width"] == pytest.approx(
        page.locator("#scroller").bounding_box()["width"], abs=3
    )
    changes = page.locator("#lanes .change").all_text_contents()
    assert sum(text.startswith("name →") for text in changes) >= 2


def test_a_late_violation_among_many_agents_is_in_view(visit):
    described = scenario("I1", "ids", {"p": 100, "c": 100}, expect={"always": ["cs < 90"]})
    violation = popemu.run(described, engine="compiled", out="run").violations[0]
    page = visit("run")
    assert encounter(page) == violation.encounter > 100_000
    assert page.locator("#lanes .culprit").count() == 2


def test_a_huge_run_gives_a_small_page_that_says_what_it_shows(visit):
    described = scenario("I1", "ids", {"p": 500, "c": 500}, adversary={}, stop=limit(10**8))
    popemu.run(described, engine="compiled", out="run")
    page = visit("run")
    assert Path("run/report.html").stat().st_size < 10**7
    assert "of 100,000,000, for 16 of the 1,000 agents" in page.inner_text("#scope")
    assert page.locator("#lanes .link").count() > 0


def test_hostile_names_stay_text(visit):
    keys = {
        "protocol": [f'"{HOSTILE}" a -> a a'],
        "title": HOSTILE,
        "expect": {"always": [f'count("{HOSTILE}") > 1']},
    }
    described = scenario("I1", "ids", {HOSTILE: 2, "a": 1}, **keys)
    inline(described, out="run")
    popemu.sweep(
        described, {"title": [HOSTILE, "plain"], "expect.always": [[]]}, seeds=2, out="sweep"
    )
    for folder, places in (
        ("run", ["h1", ".legend:has(bdi)", "#step", ".remarks"]),
        ("sweep", ["#summary", ".plot"]),
    ):
        page = visit(folder)
        assert all(HOSTILE in page.locator(place).first.text_content() for place in places)
        assert page.locator("img").count() == 0


def test_agents_have_their_labels(visit):
    graph = networkx.Graph([("1157", HOSTILE), ("1157", "Bo")])
    inline(scenario("I1", "ids", {"p": 1, "c": 2}, scheduler=graph), out="run")
    page = visit("run")
    assert page.locator("#labels text").all_text_contents()[1::2] == ['"1157"', '"Bo"']
    assert 'Agent "1157"' in page.inner_text("#step")
    assert page.locator("img").count() == 0


def test_a_sweep_has_curves_with_bands_and_its_table(visit):
    sweep = popemu.sweep(
        "pairing-i1", {"size": [4, 6, 8], "model": ["I1", "T3"]}, seeds=3, out="sweep"
    )
    page = visit("sweep")
    assert [
        row.locator("th, td").all_inner_texts() for row in page.locator("#summary tr").all()
    ] == sweep.table()
    assert page.locator(".plot").first.locator("[id*=PolyCollection]").count() == 2


def test_a_notebook_shows_the_summary_and_the_plots(browser):
    page = browser.new_page()
    page.set_content(
        inline(
            scenario("TW", "direct", {HOSTILE: 1, "a": 1}, protocol=[f'"{HOSTILE}" a -> a a'])
        )._repr_html_()
    )
    assert page.inner_text("pre").startswith("ok: ")
    assert (HOSTILE in page.inner_text("body"), page.locator("img").count()) == (True, 0)
    assert page.locator("svg[viewBox]").count() == 2

"""Figures on Matplotlib axes and in files."""

import io
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest
import relays
from matplotlib.figure import Figure
from support import inline, scenario

import popemu
from popemu.reports.figures import write_figure

ODD = ["_hidden", r"$\nonsense{$"]


def legend(axes):
    axes.figure.savefig(io.BytesIO(), format="png")
    return [text.get_text() for text in axes.get_legend().get_texts()]


@pytest.mark.parametrize("engine", ["inline", "counts"])
def test_a_run_is_drawn_on_the_given_axes_in_either_time(engine):
    result = popemu.run(scenario("TW", "direct", {"p": 30, "c": 20}), engine=engine)
    for time, unit in (("encounters", 1), ("parallel", 50)):
        axes = Figure().add_subplot()
        assert result.plot(ax=axes, time=time) is axes
        ends = {line.get_label(): tuple(line.get_xydata()[-1]) for line in axes.lines}
        assert ends["cs"] == (result.encounters / unit, 20)
    with pytest.raises(popemu.InputError, match="ppsim's reactions"):
        result.plot(time="reactions")


@pytest.mark.slow
def test_users_text_stays_text_and_settings_stay_as_they_were():
    before = dict(dict.items(matplotlib.rcParams))
    rule = {tuple(ODD): (ODD[0], ODD[0])}
    described = scenario("TW", "direct", dict.fromkeys(ODD, 2), protocol=rule)
    result = inline(described)
    assert set(legend(result.plot(Figure().add_subplot()))) == set(ODD)
    assert "delivered" in legend(result.plot(Figure().add_subplot(), kind="diagram"))
    sweep = popemu.sweep(described, {"title": ODD, "size": [4, 6]}, workers=1)
    axes = sweep.plot(Figure().add_subplot(), x="title")
    assert legend(axes) == ["size = 4", "size = 6"]
    assert [label.get_text() for label in axes.get_xticklabels()] == ODD
    assert dict(dict.items(matplotlib.rcParams)) == before


@pytest.mark.slow
def test_a_sweep_has_its_means_and_its_shares():
    sweep = popemu.sweep("pairing-i1", {"size": [4, 8]}, seeds=3, workers=1, out="sweep")
    assert list(sweep.plot().lines[0].get_ydata()) == [g.cost.mean for g in sweep.summary]
    times = sweep.plot(kind="encounters", time="parallel").lines[0].get_ydata()
    assert list(times) == [g.encounters.mean / g.values["size"] for g in sweep.summary]
    assert list(sweep.plot(kind="verdict").lines[0].get_ydata()) == [1, 1]
    with pytest.raises(popemu.InputError, match="kind = 'costs'"):
        sweep.plot(kind="costs")
    figure = write_figure(Path("sweep"), Path("a.svg"), None, "parallel", None)
    assert "parallel time per interaction" in figure.read_text()


def test_a_counterexample_is_drawn_without_a_folder():
    finding = popemu.verify("locks-as-printed")
    axes = finding.plot()
    assert [label.get_text() for label in axes.get_xticklabels()] == ["1", "2", "3"]
    assert "violation" in legend(axes)
    assert "name →" in finding._repr_html_()
    nothing = popemu.Finding("hunt", "inconclusive", ["nothing"])
    assert "<svg" not in nothing._repr_html_()
    with pytest.raises(popemu.InputError, match="no counterexample"):
        nothing.plot()


@pytest.mark.slow
def test_the_command_writes_each_format_and_refuses_others():
    inline("pairing-i1", out="run")
    for name, start in (("a.svg", b"<?xml"), ("new/a.PNG", b"\x89PNG")):
        figure = write_figure(Path("run"), Path(name), None, "parallel", None)
        assert figure.read_bytes().startswith(start)
    with pytest.raises(popemu.InputError, match=r"\.pdf, \.svg or \.png"):
        write_figure(Path("run"), Path("a.doc"), None, "parallel", None)
    subprocess.run([sys.executable, "-m", "popemu", "plot", "run", "--out", "a.pdf"], check=True)
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_a_bare_sweep_draws_how_its_runs_ended_and_says_when_it_is_unfinished():
    small = popemu.load("exact-majority-bare", {"size": 9})
    sweep = popemu.sweep(small, {"adversary.rate": [0, 0.5]}, seeds=3, workers=1)
    axes = sweep.plot(Figure().add_subplot())
    assert (axes.get_ylabel(), axes.get_title()) == ("share of runs with each consensus", "")
    del sweep.done[5]
    assert sweep.plot(Figure().add_subplot()).get_title() == "unfinished: 5 of 6 runs"
    for row in sweep.done.values():
        row["consensus"] = None
    assert sweep.plot(Figure().add_subplot()).get_ylabel() == "share of runs with each verdict"
    with pytest.raises(popemu.InputError, match=r"protocol\.outputs"):
        sweep.plot(kind="consensus")


def test_the_diagram_of_an_ordinary_run_fits_across_a_page():
    axes = inline("pairing-i1").plot(kind="diagram")
    assert axes.figure.get_figwidth() < 13 and len(axes.get_xticks()) > 5


def test_a_users_simulator_shows_its_variables_but_not_from_a_folder():
    described = scenario("TW", relays.Shake, expect={"finally": ["cs == 0"]})
    finding = popemu.verify(described, out="found", report=True)
    axes = finding.plot()
    assert any("phase →" in text.get_text() for text in axes.texts)
    assert "violation" in legend(axes)
    assert r"phase \u2192" in Path("found/report.html").read_text()
    assert r"phase \u2192" not in popemu.report("found").read_text()


def test_huge_numbers_and_long_values_fit_on_a_sweeps_axis():
    rules = [[f"c p -> cs spent{k}", "p p -> p p", "cs cs -> cs cs", "c c -> c c"] for k in (1, 2)]
    vary = {"stop.max_encounters": [10**6, 10**20], "protocol.rules": rules}
    sweep = popemu.sweep(scenario(protocol=rules[0]), vary, engine="inline", workers=1)
    assert [label.get_text() for label in sweep.plot().get_xticklabels()] == ["1,000,000", "1e+20"]
    labels = sweep.plot(x="protocol.rules").get_xticklabels()
    assert max(len(line) for label in labels for line in label.get_text().split("\n")) <= 30


def test_an_audit_does_not_stand_for_a_folder_that_has_changed():
    inline(popemu.load("pairing-i1", {"stop.max_encounters": 50}), out="run")
    audited = popemu.audit("run")
    assert len(list(popemu.export(audited, "encounters"))) == 51
    popemu.resume("run", max_encounters=5000)
    with pytest.raises(popemu.InputError, match="has changed since"):
        popemu.export(audited, "encounters")

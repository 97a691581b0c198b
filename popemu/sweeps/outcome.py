"""What a sweep comes to."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from popemu.auditing.verdict import INCONCLUSIVE, OK, VIOLATED
from popemu.network.models import MODELS
from popemu.results.summary import TEARS, aligned, printable, shell
from popemu.scenarios.formats.text import plural
from popemu.sweeps.grid import Grid, value_text, values_text
from popemu.sweeps.rows import COLUMNS, FAILED, REFUSED, Row
from popemu.sweeps.shares import consensus_shares, named_shares, usual_answers, verdict_shares
from popemu.sweeps.statistics import Estimate, Share, estimate

# Of `result.json`.
VERSION = 1
_MAX_WARNINGS, _MAX_PRINTED = 100, 10
_TALLIED = {OK: "finished", INCONCLUSIVE: "hit a limit", VIOLATED: VIOLATED, FAILED: FAILED}
VERDICTS = (*_TALLIED, REFUSED)


class _Fields(NamedTuple):
    """A `Group` as a tuple. Programs unpack it, so it gains no fields."""

    values: dict[str, Any]
    verdicts: Counter[str]
    encounters: Estimate | None
    # Encounters per simulated interaction.
    cost: Estimate | None
    named_at: Estimate | None
    note: str


class Group(_Fields):
    """The runs of one combination of `values`, and how many got each of the `verdicts`.

    The estimates are over the runs that finished, and no others. `note` says why the first of the
    others did not.

    `verdict_shares` and `consensus_shares` are of all its runs so far, failed ones too. The
    consensus None stands for the runs that ended with none. Both are empty if it was ruled out.
    """

    consensus_shares: Mapping[str | None, Share] = MappingProxyType({})

    @property
    def verdict_shares(self) -> dict[str, Share]:
        """For "ok", "inconclusive", "violated" and "failed"."""
        return verdict_shares(self.verdicts)

    def as_dict(self) -> dict[str, Any]:
        """As the summary in `result.json` has it."""
        estimates = {"encounters": self.encounters, "cost": self.cost, "named_at": self.named_at}
        keys = {name: value and value._asdict() for name, value in estimates.items()}
        return {
            "values": self.values,
            "verdicts": dict(self.verdicts),
            **keys,
            "note": self.note,
            "verdict_shares": {name: part._asdict() for name, part in self.verdict_shares.items()},
            # A list, since a key cannot be null.
            "consensus_shares": [
                {"consensus": answer, **part._asdict()}
                for answer, part in self.consensus_shares.items()
            ],
        }


@dataclass(repr=False)
class Sweep:
    """What `sweep` returns. It is true only if the verdict is "ok".

    `rows` has each run, `summary` each combination of values, and `out` is the folder, if there is
    one. `warnings` are those of its runs. Printed, it is the summary's table.
    In a notebook it also shows the plots.
    """

    grid: Grid = field(init=False)
    # By run. An interrupted sweep lacks some.
    done: dict[int, Row]
    out: Path | None = None
    # The signal that cut it short.
    _stopped_by: str | None = field(default=None, init=False)
    # A sweep of format 1 keeps its columns, unless there is something to put in a new one.
    _is_format_1: bool = field(default=False, init=False)

    @property
    def varied(self) -> list[str]:
        """The keys that were varied."""
        return list(self.grid.cases[0].values)

    @property
    def columns(self) -> list[str]:
        """The keys of each row, in the order of `results.csv`."""
        is_bare = self._is_format_1 and not any(row["warnings"] for row in self.done.values())
        last = ["case"] if is_bare else ["case", "warnings"]
        return list(dict.fromkeys([*self.varied, *COLUMNS, *last, *["torn"] * self._has_torn]))

    @cached_property
    def _has_torn(self) -> bool:
        return any(case.scenario and not case.scenario.expect.witness for case in self.grid.cases)

    @property
    def rows(self) -> list[Row]:
        """As in `results.csv`. `pandas.DataFrame` takes them as they are."""
        return [self.row(run) for run in sorted(self.done)]

    def row(self, run: int) -> Row:
        """The row of one run, by its number from 0."""
        case = run // self.grid.seeds
        row = {**self.grid.cases[case].values, **self.done[run], "case": case}
        row["warnings"] = "; ".join(row.pop("warnings"))
        if self._has_torn:
            row["torn"] = row.pop("torn", None)
        return row

    @property
    def warnings(self) -> list[str]:
        """Each warning that a run gave, once. One that only some gave says which."""
        return self._warnings_of(sorted(self.done))

    def _warnings_of(self, runs: Iterable[int]) -> list[str]:
        rows = {r: self.done[r] for r in runs if r in self.done}
        total = sum(row["verdict"] != REFUSED for row in rows.values())
        given: dict[str, list[int]] = {}
        for run, row in rows.items():
            for warning in row["warnings"]:
                given.setdefault(warning, []).append(run)
        texts = []
        for warning, (first, *others) in list(given.items())[:_MAX_WARNINGS]:
            where = values_text({**self.grid.case_of(first).values, "seed": rows[first]["seed"]})
            which = f" (in {1 + len(others):,} of {total:,} runs, first with {where})"
            texts.append(warning + (which if 1 + len(others) < total else ""))
        if len(given) > _MAX_WARNINGS:
            texts.append(f"{len(given) - _MAX_WARNINGS:,} more warnings are in the rows")
        return texts

    @property
    def verdict(self) -> str:
        """ "ok" only if every run that the map allows was done, and was ok."""
        verdicts = {row["verdict"] for row in self.done.values()} - {REFUSED}
        if VIOLATED in verdicts:
            return VIOLATED
        return OK if verdicts == {OK} and len(self.done) == len(self.grid) else INCONCLUSIVE

    @property
    def summary(self) -> list[Group]:
        """A `Group` for each combination of values."""
        groups, seeds, usual = [], self.grid.seeds, usual_answers(self.done.values())
        for index, case in enumerate(self.grid.cases):
            runs = range(index * seeds, (index + 1) * seeds)
            rows = [self.done[run] for run in runs if run in self.done]
            finished = [row for row in rows if row["verdict"] == OK]
            groups.append(
                Group(
                    case.values,
                    Counter(row["verdict"] for row in rows),
                    estimate([row["encounters"] for row in finished]),
                    estimate(
                        [r["encounters"] / r["simulated"] for r in finished if r["simulated"]]
                    ),
                    estimate([row["named_at"] for row in finished if row["named_at"]]),
                    next((row["note"] for row in rows if row["verdict"] != OK), ""),
                )
            )
            groups[-1].consensus_shares = consensus_shares(rows, usual)
        return groups

    @property
    def headline(self) -> str:
        """How the runs ended, in a sentence."""
        verdicts = Counter(row["verdict"] for row in self.done.values())
        words = {**_TALLIED, REFUSED: "ruled out"}
        parts = [
            f"{verdicts[verdict]:,} {word}" for verdict, word in words.items() if verdicts[verdict]
        ]
        if left := len(self.grid) - len(self.done):
            parts.append(f"{left:,} still to do")
        return f"{plural(len(self.grid), 'run')}: {', '.join(parts)}."

    def table(self) -> list[list[str]]:
        """The summary as text, with a row of headings."""
        headings = [*_TALLIED.values(), "encounters", "per interaction", "named by"]
        lines = [[*self.varied, *headings]]
        for group in self.summary:
            counts = [str(group.verdicts[verdict]) for verdict in _TALLIED]
            if group.verdicts[REFUSED]:
                counts = ["ruled out", *["-"] * (len(counts) - 1)]
            estimates = [str(e or "-") for e in (group.encounters, group.cost, group.named_at)]
            lines.append([*map(value_text, group.values.values()), *counts, *estimates])
        return lines

    def _shares(self) -> dict[str, list[dict[str, Share]]]:
        """The shares that are worth showing, under "verdict" and "consensus", for each group."""
        groups = self.summary
        return named_shares(
            [group.verdicts for group in groups],
            [group.consensus_shares for group in groups],
            usual_answers(self.done.values()),
        )

    def _share_tables(self) -> dict[str, list[list[str]]]:
        tables = {}
        for kind, shares in self._shares().items():
            names = list(next(filter(None, shares)))
            tables[kind] = [[*self.varied, *names]] + [
                [*map(value_text, case.values.values()), *(str(parts.get(k, "-")) for k in names)]
                for case, parts in zip(self.grid.cases, shares, strict=True)
            ]
        return tables

    def plot(
        self,
        ax: Any = None,
        *,
        kind: str | None = None,
        time: str = "encounters",
        x: str | None = None,
    ) -> Any:
        """Draw one measure, with its 95% intervals, on Matplotlib axes, and return them.

        Args:
            ax: the axes to draw on; by default those of a new figure.
            kind: the mean "cost", "encounters" or "named_at", or the share of runs with each
                "verdict" or "consensus". By default it is the cost. With no simulator it is the
                consensus, or else the verdict, or the encounters if every run is ok.
            time: "encounters", or "parallel" to divide the means by the number of agents.
            x: the varied key on the x axis; by default the numeric one with the most values.
        """
        from popemu.reports.figures import plot_sweep

        return plot_sweep(self, ax, kind, time, x)

    def notes(self) -> list[tuple[str, str]]:
        """For each combination with a run that was not ok, the reason for the first."""
        return [(values_text(g.values), g.note) for g in self.summary if g.note]

    def as_dict(self) -> dict[str, Any]:
        """The object in `result.json`."""
        seeds = self.grid.seeds
        return {
            "version": VERSION,
            "command": "sweep",
            "verdict": self.verdict,
            "runs": len(self.grid),
            "done": len(self.done),
            "seed": self.grid.seed,
            "summary": [
                {
                    **group.as_dict(),
                    "warnings": self._warnings_of(range(k * seeds, (k + 1) * seeds)),
                }
                for k, group in enumerate(self.summary)
            ],
            "out": self.out and str(self.out),
            "warnings": self.warnings,
        }

    def __bool__(self) -> bool:
        return self.verdict == OK

    def __repr__(self) -> str:
        table, shares = _in_columns(self.table()), self._share_tables()
        for kind, lines in shares.items():
            table += f"\n\n  Share of runs with each {kind}\n{_in_columns(lines)}"
        rows = [
            (
                "Means",
                "over the finished runs only (those that are ok), with 95% confidence intervals",
            )
        ]
        if shares:
            rows.append(("Shares", "of all runs done, failed ones too, with 95% Wilson intervals"))
        if self._has_torn:
            rows.append(("Witness", self._witness_note()))
        rows += [
            ("Note", f"{where}: {note}" if where else note)
            for where, note in self.notes()[:_MAX_PRINTED]
        ]
        warnings = self.warnings
        rows += [("Warning", warning) for warning in warnings[:_MAX_PRINTED]]
        if len(warnings) > _MAX_PRINTED:
            rows.append(("Warning", "there are more in the rows"))
        if self._stopped_by is not None:
            rows.append(("Interrupted", f"by {self._stopped_by}"))
        if self.out is not None:
            rows.append(("Results", str(self.out / "results.csv")))
            if len(self.done) < len(self.grid):
                rows.append(("Carry on", shell("resume", self.out)))
        return f"{self.verdict}: {self.headline}\n\n{table}\n\n{aligned(rows)}"

    def _witness_note(self) -> str:
        is_mixed = any(case.scenario and case.scenario.expect.witness for case in self.grid.cases)
        where = " where expect.witness = false" if is_mixed else ""
        torn = plural(sum(row.get("torn", 0) for row in self.done.values()), "torn interaction")
        note = f"none was sought{where}; those runs had {torn} in all"
        tearing = (self.grid.case_of(r).scenario for r, row in self.done.items() if row.get("torn"))
        model = next((s.model for s in tearing if s and MODELS[s.model].is_one_way), None)
        return note if model is None else f"{note}. {TEARS.format(model)}"

    def _repr_html_(self) -> str:
        from popemu.reports.pages import notebook_view

        return notebook_view(self)


def _in_columns(table: list[list[str]]) -> str:
    lines = [list(map(printable, line)) for line in table]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  " + "  ".join(map(str.rjust, line, widths)) for line in lines)


def sweep_of(grid: Grid, done: dict[int, Row], out: Path | None) -> Sweep:
    """A sweep of this grid, as far as it has got."""
    sweep = Sweep(done, out)
    sweep.grid = grid
    return sweep

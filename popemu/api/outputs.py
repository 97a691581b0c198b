"""What `out=` and `report=` mean, for every verb that takes them."""

from pathlib import Path

from popemu.agents.errors import InputError
from popemu.results.result import Result
from popemu.search.finding import Finding


def check_report(out: str | Path | None, report: bool) -> None:
    """Before the work begins, so that none of it is lost."""
    if report and out is None:
        raise InputError("report=True writes into a folder; name one with out=")


def write_page(source: Result | Finding | str | Path) -> Path:
    """The report of a run or a search that has just ended, or of a folder."""
    # Matplotlib takes a second to load.
    from popemu.reports.pages import write_report, write_run_page

    return write_run_page(source) if isinstance(source, Result) else write_report(source)

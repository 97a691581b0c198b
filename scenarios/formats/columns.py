"""Which column of a list holds what, in the words of `scheduler.columns`."""

from popemu.agents.errors import InputError
from popemu.scenarios.formats.evidence import TIME_FIRST, Evidence, Reading
from popemu.scenarios.formats.headers import Header, as_key, konect_kind
from popemu.scenarios.formats.rows import Sheet

UP, DOWN = {"up", "1", "+1"}, {"down", "-1"}
ONE_EVENTS = ["time", "_", "i", "j", "event"]


def is_from_the_one(sheet: Sheet) -> bool:
    """Whether it holds the ONE simulator's events, such as `10 CONN 0 1 up`."""
    return any(
        row[1:2] == ["CONN"] and "".join(row[4:5]).lower() in ("up", "down")
        for row in sheet.sample(0, 500)
    )


def contact_columns(sheet: Sheet, header: Header | None, warnings: list[str]) -> list[str]:
    """From the header, the first line or the values. Raises `InputError` when in doubt."""
    start = 0 if header is None or header.row is None else header.row + 1
    evidence, konect = Evidence(sheet, start), konect_kind(sheet)
    if header is not None:
        readings, is_safe = _by_header(sheet, header, evidence)
    elif konect is not None and evidence.width > 3:
        return ["i", "j", "event" if konect[1] == "dynamic" else "_", "time"]
    elif konect is not None:
        raise _no_time(sheet, Reading(2, 0, 1))
    else:
        readings, is_safe = evidence.readings()
    first, *others = (_names(reading, evidence) for reading in readings[:3])
    if not is_safe:
        raise InputError(
            f"{sheet.quote(start)} and the rows below leave in doubt which columns hold the time "
            f"and the two agents; say which, as in "
            + " or ".join(as_key("columns", names) for names in (first, *others))
        )
    if others:
        warnings.append(
            f"{sheet.path} was read as `{' '.join(first)}`, but `{' '.join(others[0])}` fits as "
            f"well; say which with {as_key('columns', first)} or {as_key('columns', others[0])}"
        )
    return first


def edge_columns(sheet: Sheet, header: Header | None, warnings: list[str]) -> list[str]:
    """Those that the header names, or the first two."""
    if header is not None:
        return _spelled(dict(zip(header.pair, "ij", strict=True)))
    evidence = Evidence(sheet, 0)
    if sheet.has_attributes and max(evidence.widths) > 2:
        row = next(k for k, fields in enumerate(sheet.rows(0)) if len(fields) > 2)
        raise InputError(
            f"{sheet.quote(row)} has more than two labels before its attributes; if labels have "
            "spaces, write the file with tabs between them"
        )
    if evidence.sharing(0, 1) < 0.05 and evidence.sharing(1, 2) > 0.3 and not evidence.loops(1, 2):
        warnings.append(
            f"{sheet.path} was read as `i j`, but its second and third columns share their "
            f"labels; say which with {as_key('columns', ['i', 'j'])} or "
            f"{as_key('columns', ['_', 'i', 'j'])}"
        )
    elif len(evidence.widths) > 1 and max(evidence.widths) > 2:
        warnings.append(
            f"{sheet.path} has rows of several lengths, and only the first two fields of each "
            f"were read; if that is right, set {as_key('columns', ['i', 'j'])}"
        )
    return ["i", "j"]


def _by_header(sheet: Sheet, header: Header, evidence: Evidence) -> tuple[list[Reading], bool]:
    i, j = header.pair
    taken = (i, j, *header.no_times)
    times = header.times
    if len(times) != 1:
        times = (
            evidence.times(times or [k for k in range(evidence.width) if k not in taken])
            or times[:1]
        )
    if not times:
        raise _no_time(sheet, Reading(min({0, 1, 2} - {i, j}), i, j))
    readings = [Reading(time, i, j) for time in times]
    if header.row is None and evidence.sharing(i, j) == 0:
        # A comment may be left over from before the columns were moved.
        found, is_safe = evidence.readings()
        if is_safe and len(found) == 1 and evidence.sharing(*found[0][1:]) > 0.5:
            return [*found, *readings], False
    readings.sort(key=lambda reading: reading != TIME_FIRST)
    return readings, len(readings) == 1 or readings[0] == TIME_FIRST


def _no_time(sheet: Sheet, guess: Reading) -> InputError:
    names = _spelled(dict(zip(guess, Reading._fields, strict=True)))
    return InputError(
        f'{sheet.path} names no column of times; read it with scheduler.kind = "graph", or say '
        f"which it is, as in {as_key('columns', names)}"
    )


def _names(reading: Reading, evidence: Evidence) -> list[str]:
    names = dict(zip(reading, Reading._fields, strict=True))
    for column in range(evidence.width):
        words = {label.lower() for label in evidence.labels(column)}
        if column not in names and words == {"up", "down"}:
            return _spelled({**names, column: "event"})
    return _spelled(names)


def _spelled(names: dict[int, str]) -> list[str]:
    return [names.get(column, "_") for column in range(max(names) + 1)]

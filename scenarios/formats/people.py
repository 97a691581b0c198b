"""From two columns of labels to numbered agents."""

import re
import unicodedata
from collections.abc import Callable, Sequence

import numpy as np

from popemu.agents.errors import InputError
from popemu.network.schedulers.base import Links
from popemu.network.streams import Integers
from popemu.scenarios.formats.headers import NUMBER, as_key
from popemu.scenarios.formats.rows import ERROR_CELL, Column, Sheet
from popemu.scenarios.formats.text import plural, shorten

_MAX_WARNINGS = 10
_PLACEHOLDER = re.compile(r"[-\u2212]\d+(?:\.0*)?|NA|N/A|n/a|NaN|nan|NULL|null|None")


def meetings(
    sheet: Sheet,
    start: int,
    ends: Sequence[Column],
    rows: Integers,
    ignore: Sequence[str],
    warnings: list[str],
) -> tuple[Links, int]:
    """The links of these `rows`, counted from `start`, and how many of them `ignore` dropped."""
    number = {name: k for k, name in enumerate(dict.fromkeys([*ends[0].texts, *ends[1].texts]))}
    first, second = (np.array([number[n] for n in texts])[codes[rows]] for texts, codes in ends)
    if absent := [label for label in ignore if label not in number]:
        warnings.append(f"scheduler.ignore: {sheet.path} has no label {shorten(absent)[1:-1]}")
    ignored = [number[label] for label in ignore if label in number]
    wanted = ~(np.isin(first, ignored) | np.isin(second, ignored))
    loops, kept = wanted & (first == second), wanted & (first != second)
    if not kept.any():
        why = "has an agent meet itself" if wanted.any() else "has a label in scheduler.ignore"
        raise InputError(f"{sheet.path} has no data left: every row {why}")
    links = _by_appearance(Links(list(number), first[kept], second[kept]))
    if count := int(loops.sum()):
        lost = len(np.setdiff1d(first[loops], np.union1d(first[kept], second[kept])))
        warnings.append(
            f"{sheet.quote(start + int(rows[loops].min()))} has an agent meet itself; "
            f"{plural(count, 'self-loop')} skipped"
            + (f", and with that {plural(lost, 'label')} found nowhere else" if lost else "")
        )

    def where(person: str) -> str:
        naming = (first == number[person]) | (second == number[person])
        return sheet.where(start + int(rows[naming].min()))

    people = sorted(links.people, key=number.__getitem__)
    for person in () if sheet.as_released else filter(re.compile(ERROR_CELL).match, people):
        raise InputError(
            f"{where(person)}: {person!r} is a spreadsheet's error and no agent; mend it, or drop "
            f"such rows with {as_key('ignore', [*ignore, person])}"
        )
    halves = [p for p in people if p.startswith("(") and ")" not in p]
    if halves and not sheet.as_released and any(p.endswith(")") and "(" not in p for p in people):
        raise InputError(f"{where(halves[0])}: {halves[0]!r} is part of a tuple; quote each label")
    _check_spellings(people, where, warnings)
    # Where many labels are negative, that is how people are numbered.
    odd = sorted(filter(_PLACEHOLDER.fullmatch, people))
    if 0 < len(odd) <= 3 and len(odd) < len(people):
        warnings.append(
            f"{where(odd[0])}: {odd[0]!r} was taken for an agent, but such a label often stands "
            f"for nobody; to drop its rows, set {as_key('ignore', [*ignore, *odd])}"
        )
    return links, int((~wanted).sum())


def by_own_indices(links: Links) -> Links:
    """Labels 0 to k-1 become the agents' indices. Other labels stay as they are numbered."""
    if set(links.people) != set(map(str, range(len(links.people)))):
        return links
    return _renumbered(links, np.argsort(list(map(int, links.people))))


def _check_spellings(people: list[str], where: Callable[[str], str], warnings: list[str]) -> None:
    spellings: dict[str, str] = {}
    for person in people:
        is_number = NUMBER.fullmatch(person)
        plain = re.sub(r"^\+?0*(?=\d)|\.0*$", "", person) if is_number else _loosely(person)
        other = spellings.setdefault(plain, person)
        if other != person and (is_number or len(warnings) < _MAX_WARNINGS):
            doubt = f"{where(person)}: {person!r} and {other!r} could be one agent or two"
            if is_number:
                raise InputError(f"{doubt}; spell each agent one way")
            warnings.append(f"{doubt}, and were taken for two")


def _loosely(person: str) -> str:
    return unicodedata.normalize("NFKC", person).casefold().rstrip(".")


def _by_appearance(links: Links) -> Links:
    mentions = np.stack((links.first, links.second), axis=1).ravel()
    earliest = np.full(len(links.people), len(mentions))
    np.minimum.at(earliest, mentions, np.arange(len(mentions)))
    return _renumbered(links, np.argsort(earliest), int((earliest < len(mentions)).sum()))


def _renumbered(links: Links, order: Integers, keep: int | None = None) -> Links:
    place = np.argsort(order)
    return Links(
        [links.people[k] for k in order[:keep].tolist()], place[links.first], place[links.second]
    )

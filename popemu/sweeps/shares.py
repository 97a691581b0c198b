"""How often a sweep's runs ended with each verdict, and with each consensus."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from popemu.agents.spelling import quote
from popemu.auditing.verdict import INCONCLUSIVE, OK, VIOLATED
from popemu.sweeps.rows import FAILED, REFUSED, Row
from popemu.sweeps.statistics import Share, share

# Failed runs count: leaving them out would make the others' share of "ok" look better.
_VERDICTS = (OK, INCONCLUSIVE, VIOLATED, FAILED)
_MAX_USUAL = 6


def verdict_shares(verdicts: Counter[str]) -> dict[str, Share]:
    """Empty if no run was tried."""
    total = sum(verdicts[verdict] for verdict in _VERDICTS)
    return {verdict: share(verdicts[verdict], total) for verdict in _VERDICTS} if total else {}


def usual_answers(rows: Iterable[Row]) -> list[str]:
    """The few consensuses that most runs had, sorted by their text."""
    counts = Counter(row["consensus"] for row in rows if row["consensus"] is not None)
    return sorted(sorted(counts, key=lambda answer: (-counts[answer], answer))[:_MAX_USUAL])


def consensus_shares(rows: Iterable[Row], usual: Iterable[str]) -> dict[str | None, Share]:
    """For each consensus of these rows, each `usual` one, and None. Empty if no run was tried."""
    counts = Counter(row["consensus"] for row in rows if row["verdict"] != REFUSED)
    total, answers = counts.total(), sorted({*usual, *counts} - {None})
    return {answer: share(counts[answer], total) for answer in (*answers, None)} if total else {}


def named_shares(
    verdicts: Sequence[Counter[str]],
    answers: Sequence[Mapping[str | None, Share]],
    usual: Sequence[str],
) -> dict[str, list[dict[str, Share]]]:
    """Each group's shares under their headings, less those that no run of the sweep has a part in.

    A consensus is in quotes, so that none can be taken for another heading.
    """
    kinds = {"verdict": list(map(verdict_shares, verdicts))}
    if usual:
        kinds["consensus"] = [_named_answers(parts, usual) if parts else {} for parts in answers]
    shown = {}
    for kind, groups in kinds.items():
        if seen := {name for parts in groups for name, part in parts.items() if part.runs}:
            kept = {OK, *seen}
            shown[kind] = [{k: part for k, part in parts.items() if k in kept} for parts in groups]
    return shown


def _named_answers(parts: Mapping[str | None, Share], usual: Sequence[str]) -> dict[str, Share]:
    others = sum(part.runs for answer, part in parts.items() if answer not in (*usual, None))
    named = {quote(answer): parts[answer] for answer in usual}
    return {**named, "another": share(others, parts[None].of), "no consensus": parts[None]}

"""Lines of fields, split on whichever of tabs, semicolons, commas or spaces the file uses."""

import csv
from pathlib import Path

from popemu.agents.errors import InputError

Row = tuple[int, list[str]]

_COMMENTS = ("#", "%", "//")
_SAMPLE = 50


def split_rows(text: str, path: Path, columns: int) -> list[Row]:
    """(line number, fields) for every line that is neither blank nor a comment."""
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t\xa0,;|"') and not line.lstrip(' \t"').startswith(_COMMENTS)
    ]
    if lines and lines[0][1].lower().startswith("sep="):
        del lines[0]  # Excel's note of the separator.
    if not lines:
        raise InputError(f"{path} has no data")
    delimiter = _delimiter([line for _, line in lines[-_SAMPLE:]], columns)
    if '"' not in text:
        if delimiter is None:
            return [(number, line.split()) for number, line in lines]
        if " " not in text and "\xa0" not in text:
            return [(number, line.split(delimiter)) for number, line in lines]
    return [(number, _split(line, delimiter, path, number)) for number, line in lines]


def _delimiter(sample: list[str], columns: int) -> str | None:
    """The last lines decide, because the first may be a title."""
    for candidate in "\t;,|":
        fitting = sum(line.strip().count(candidate) >= columns - 1 for line in sample)
        if fitting * 2 > len(sample) or (fitting and len(sample) <= 2):
            return candidate
    return None


def _split(line: str, delimiter: str | None, path: Path, number: int) -> list[str]:
    if '"' not in line:
        return [field.strip() for field in line.split(delimiter)]
    if line.count('"') % 2 and line.lstrip().startswith('"'):
        raise InputError(f"{path}, line {number} opens a quote and does not close it")
    try:
        source = line.strip().replace("\t", " ") if delimiter is None else line
        fields = next(csv.reader([source], delimiter=delimiter or " ", skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{path}, line {number} cannot be split into fields: {error}") from None
    return [field.strip() for field in fields]

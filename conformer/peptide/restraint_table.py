"""Many restraints from a CSV or TOML file, as the texts that the command line takes."""

import csv
import difflib
import io
import re
import tomllib
from os import PathLike
from pathlib import Path

from conformer.errors import InputError
from conformer.peptide.decoding import read_text
from conformer.peptide.notation import plain_text

MAX_RESTRAINTS = 10_000
_COLUMNS = {
    "residue1": "residue res resid resi res1 resid1 resi1 residuei residuea",
    "atom1": "atomi atoma",
    "residue2": "res2 resid2 resi2 residuej residueb",
    "atom2": "atomj atomb",
    "torsion": "dihedral",
    "value": "distance dist target degrees angle",
    "lower": "min minimum low lowerbound lowerlimit",
    "upper": "max maximum high upperbound upperlimit",
}
_HEADINGS = {word: name for name, words in _COLUMNS.items() for word in [name, *words.split()]}
_LAYOUT = "residue1,atom1,residue2,atom2 and distance or lower,upper; or residue,torsion,degrees"

Entry = tuple[str, dict[str, str]]
"""Where a restraint stands in its file, and its cells by column."""


def read_restraint_table(path: str | PathLike[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The texts of a file's fixed torsions and of its distances. docs/peptides.md has the forms."""
    path = Path(path)
    try:
        text = read_text(path)
        entries = _toml_entries(text) if ".toml" in path.name.lower() else _csv_entries(text)
        if not entries:
            raise InputError(f"there are no restraints in it: give rows of {_LAYOUT}")
        if len(entries) > MAX_RESTRAINTS:
            raise InputError(f"it has over {MAX_RESTRAINTS:,} restraints: keep fewer")
        texts = [_restraint_text(place, cells) for place, cells in entries]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return (
        tuple(text for kind, text in texts if kind == "fix"),
        tuple(text for kind, text in texts if kind == "distance"),
    )


def _column(heading: str) -> str:
    """The column that a heading such as `Lower bound (Å)` means, or else its bare letters."""
    word = re.sub(r"[(\[].*|[^a-z0-9]", "", heading.lower())
    return _HEADINGS.get(word, word)


def _columns(headings: list[str]) -> list[str]:
    """The column of each heading. Others may hold notes, but a slip must not lose a bound."""
    columns = [_column(heading) for heading in headings]
    for heading, column in zip(headings, columns, strict=True):
        if re.search(r"(\b|_)(nm|pm|rad|radians)\b", heading.lower()):
            raise InputError(f"the column {heading!r} has another unit: use angstrom and degrees")
        meant = difflib.get_close_matches(column, _HEADINGS, n=1, cutoff=0.8)
        if meant and column not in _COLUMNS and _HEADINGS[meant[0]] not in columns:
            raise InputError(f"unknown column {heading!r}: is it {meant[0]!r}?")
    return columns


def _toml_entries(text: str) -> list[Entry]:
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"this is not valid TOML: {error}") from error
    entries = []
    for key, items in document.items():
        kind = key.removesuffix("s")
        if kind not in ("fix", "distance"):
            raise InputError(f"unknown key {key!r}: use fix and distance")
        for number, item in enumerate(items if isinstance(items, list) else [items], start=1):
            if isinstance(item, dict):
                cells = dict(zip(_columns(list(item)), map(str, item.values()), strict=True))
            else:
                cells = {"kind": kind, "text": str(item)}
            entries.append((f"{kind} {number}", cells))
    return entries


def _csv_entries(text: str) -> list[Entry]:
    """Try each delimiter until one gives a row of headings, or a row that needs none."""
    for delimiter in ";\t,| ":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        columns: list[str] = []
        entries: list[Entry] = []
        try:
            for raw in reader:
                row = [plain_text(cell) for cell in raw]
                if not any(row) or row[0].startswith("#") or len(entries) > MAX_RESTRAINTS:
                    continue
                if len({_column(cell) for cell in row} & _COLUMNS.keys()) >= 3:
                    columns = _columns(row)
                elif layout := columns or _implied_columns(row):
                    entries.append(_entry(f"line {reader.line_num}", layout, row))
                elif entries or any(re.fullmatch(r"[0-9]+(:\w+)?", cell) for cell in row[:1]):
                    entries.append((f"line {reader.line_num}", {}))  # No title, so not skipped.
        except csv.Error as error:
            raise InputError(f"line {reader.line_num} is not CSV ({error}): mend it") from error
        if columns or any(cells for _, cells in entries):
            return entries
    return []


def _entry(place: str, columns: list[str], row: list[str]) -> Entry:
    if any(row[len(columns) :]):
        raise InputError(f"{place} has more cells than columns: write decimals with a point")
    cells: dict[str, str] = {}
    for column, cell in zip(columns, row, strict=False):
        if cell and cells.setdefault(column, cell) != cell and column in _COLUMNS:
            raise InputError(f"{place} has both {cells[column]!r} and {cell!r}: keep one")
    return place, cells


def _implied_columns(row: list[str]) -> list[str]:
    """The columns of a row in a table without headings; none if it is no restraint."""
    joined = "\t".join(row).rstrip("\t")
    layouts = {
        r"[0-9]+\t\w+\t[0-9]+\t\w+\t": ["residue1", "atom1", "residue2", "atom2"],
        r"\w+:\w+\t\w+:\w+\t": ["atom1", "atom2"],
        r"[0-9-]+\t(phi|psi|omega|chi[0-9]+)\t": ["residue1", "torsion"],
    }
    for pattern, columns in layouts.items():
        if re.match(pattern, joined, re.IGNORECASE):
            single = joined.count("\t") == len(columns)
            return columns + (["value"] if single else ["lower", "upper"])
    return []


def _restraint_text(place: str, cells: dict[str, str]) -> tuple[str, str]:
    """Whether an entry is a `fix` or a `distance`, and its text."""
    if "text" in cells and "kind" in cells:
        return cells["kind"], cells["text"]

    def number(column: str) -> str:
        cell = re.sub(r" ?(Å|A|°|deg)$", "", cells.get(column, "")).replace(",", ".")
        try:
            return cell if not cell or ".." in cell else f"{float(cell):.10g}"
        except ValueError:
            raise InputError(f"{place}: {cells[column]!r} is not a number: correct it") from None

    def residue(column: str) -> str:
        return re.sub(r"[.,]0+$", "", cells.get(column, ""))  # Spreadsheets may write 3 as 3.0.

    value, lower, upper = number("value"), number("lower"), number("upper")
    if "torsion" in cells and "residue1" in cells and value:
        return "fix", f"{residue('residue1')}:{cells['torsion']}={value}"
    if "atom1" in cells and "atom2" in cells and (value or lower or upper):
        if value and (lower or upper):
            raise InputError(f"{place} has both a distance and a range: keep one")
        ends = [f"{residue(f'residue{k}')}:{cells[f'atom{k}']}".lstrip(":") for k in (1, 2)]
        return "distance", f"{','.join(ends)}={value or f'{lower}..{upper}'}"
    raise InputError(f"{place} is not a whole restraint: give {_LAYOUT}")

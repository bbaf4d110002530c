"""The atom records of PDB and mmCIF files, before any chemistry is read into them."""

import io
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from conformer.errors import InputError
from conformer.peptide.geometry import Point

_CUT_OFF = "the file is cut off: fetch or save it again"
_COORDINATES_END = 54
_C_CAPS = ("NME", "NMA", "NH2", "NHE")


class Site(NamedTuple):
    """One atom record. `number` has its insertion code, and names are in capitals."""

    chain: str
    number: str
    residue: str
    name: str
    element: str
    alternative: str
    occupancy: float
    position: Point

    @property
    def is_hydrogen(self) -> bool:
        return (self.element or self.name.lstrip("0123456789")[:1]) in ("H", "D")


Link = frozenset[tuple[str, str]]
"""A bond that the file declares, as the residue number and the name of both its atoms."""


@dataclass(frozen=True)
class Sites:
    """A file's models, its declared bonds by chain, and whether it marks its own end."""

    models: list[list[Site]]
    links: set[tuple[str, Link]]
    closed: bool


def _position(fields: list[str]) -> Point:
    x, y, z = map(float, fields)
    if not math.isfinite(x + y + z):
        raise ValueError("not finite")
    return x, y, z


def _occupancy(field: str) -> float:
    try:
        return float(field)
    except ValueError:
        return 1.0


def pdb_sites(text: str) -> Sites:
    """Read a PDB file's columns. OpenMM's reader would rename residues and hide a cut."""
    models: list[list[Site]] = [[]]
    by_serial: dict[str, Site] = {}
    links: set[tuple[str, Link]] = set()
    unnamed_chain, after_ter = 1, False
    closed = promises_end = False
    lines = text.rstrip().split("\n")
    for number, line in enumerate(lines, start=1):
        line = line.lstrip()
        record = line[:6].upper().rstrip(" 0123456789")
        if record in ("ATOM", "HETATM"):
            try:
                site = _pdb_site(line)
            except ValueError:
                if number == len(lines):
                    raise InputError(f"line {number} is incomplete, so {_CUT_OFF}") from None
                raise InputError(
                    f"line {number} has no coordinates in columns 31 to 54: restore its columns"
                ) from None
            unnamed_chain += after_ter and site.residue not in _C_CAPS
            site = site._replace(chain=site.chain or str(unnamed_chain))
            models[-1].append(site)
            by_serial[line[6:11].strip()] = site
            closed = after_ter = False
        elif record in ("END", "ENDMDL", "MODEL"):
            models += [[]] if models[-1] else []
            unnamed_chain, after_ter = 1, False
            closed = record != "MODEL"
        elif record == "TER":
            closed = True
            after_ter = bool(models[-1]) and models[-1][-1].residue != "ACE"
        elif record == "CONECT":
            closed = True
            first, *others = (by_serial.get(line[k : k + 5].strip()) for k in range(6, 31, 5))
            for other in others:
                if first and other and first.chain == other.chain:
                    ends = frozenset((site.number, site.name) for site in (first, other))
                    links.add((first.chain, ends))
        elif record == "SSBOND" and line[15:16] == line[29:30]:
            ends = frozenset((line[k : k + 5].strip(), "SG") for k in (17, 31))
            links.add((line[15:16], ends))
        promises_end |= record in ("SEQRES", "MODEL")
    if promises_end and models[0] and not closed:
        raise InputError(f"no TER, ENDMDL or END follows the last atom, so {_CUT_OFF}")
    return Sites([model for model in models if model], links, closed)


def _pdb_site(line: str) -> Site:
    if len(line) < _COORDINATES_END:
        raise ValueError("too short")
    element = line[76:78].strip().upper()
    return Site(
        chain=line[21].strip() or line[72:76].strip(),
        number=line[22:27].strip(),
        residue=line[17:21].strip().upper(),
        name=line[12:16].strip().upper(),
        element=element if element.isalpha() else "",
        alternative=line[16].strip(),
        occupancy=_occupancy(line[54:60]),
        position=_position([line[30:38], line[38:46], line[46:54]]),
    )


def cif_sites(text: str) -> Sites:
    """Read the `atom_site` and `struct_conn` tables of an mmCIF file, with OpenMM's parser."""
    from openmm.app.internal.pdbx.reader.PdbxReader import PdbxReader

    blocks: list[Any] = []
    try:
        PdbxReader(io.StringIO(text.lstrip() + "\n")).read(blocks)
    except Exception as error:  # The parser's own errors have no common base.
        raise InputError("the mmCIF file is cut off or damaged: fetch or save it again") from error
    models: dict[str, list[Site]] = {}
    numbers: dict[tuple[str, str], Site] = {}
    for index, row in enumerate(_cif_rows(blocks, "atom_site"), start=1):
        site = _cif_site(row, index)
        models.setdefault(row.get("pdbx_pdb_model_num", ""), []).append(site)
        numbers[row.get("label_asym_id", ""), row.get("label_seq_id", "")] = site
    links = set()
    for row in _cif_rows(blocks, "struct_conn"):
        ends = [
            (end.chain, (end.number, row.get(f"{p}_atom_id", "")))
            for p in ("ptnr1_label", "ptnr2_label")
            if (end := numbers.get((row.get(f"{p}_asym_id", ""), row.get(f"{p}_seq_id", ""))))
        ]
        covalent = row.get("conn_type_id", "").startswith(("disulf", "covale"))
        if covalent and len(ends) == 2 and ends[0][0] == ends[1][0]:
            links.add((ends[0][0], frozenset(atom for _, atom in ends)))
    closed = not text.rstrip().rpartition("\n")[2].startswith(("ATOM", "HETATM"))
    if not closed and "_entity_poly_seq." in text:  # The wwPDB closes every table with a '#'.
        raise InputError(f"nothing follows the last atom, so {_CUT_OFF}")
    return Sites(list(models.values()), links, closed)


def _cif_rows(blocks: list[Any], category: str) -> list[dict[str, str]]:
    """A table's rows by column name, without the cells that are marked as unknown."""
    table = blocks[0].getObj(category) if blocks else None
    if table is None:
        return []
    columns = [column.lower() for column in table.getAttributeList()]
    if any(len(row) != len(columns) for row in table.getRowList()):
        raise InputError(f"a row of {category} is incomplete, so {_CUT_OFF}")
    return [
        {column: cell for column, cell in zip(columns, row, strict=True) if cell not in (".", "?")}
        for row in table.getRowList()
    ]


def _cif_site(row: dict[str, str], index: int) -> Site:
    def field(name: str) -> str:
        return row.get(f"auth_{name}") or row.get(f"label_{name}", "")

    try:
        position = _position([row[f"cartn_{axis}"] for axis in "xyz"])
    except (KeyError, ValueError):
        raise InputError(f"atom {index} has no readable coordinates: mend its row") from None
    return Site(
        chain=field("asym_id"),
        number=field("seq_id") + row.get("pdbx_pdb_ins_code", ""),
        residue=field("comp_id").upper(),
        name=field("atom_id").upper(),
        element=row.get("type_symbol", "").upper(),
        alternative=row.get("label_alt_id", ""),
        occupancy=_occupancy(row.get("occupancy", "")),
        position=position,
    )

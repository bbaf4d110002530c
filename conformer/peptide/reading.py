"""Input files: FASTA, PDB and mmCIF."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from conformer.errors import InputError
from conformer.peptide.completion import refit
from conformer.peptide.decoding import read_text
from conformer.peptide.geometry import Floats
from conformer.peptide.molecule import build_molecule
from conformer.peptide.notation import parse_termini, read_letters, with_termini
from conformer.peptide.sequence import Peptide, check_length
from conformer.peptide.sites import cif_sites, pdb_sites
from conformer.peptide.structure import read_structure
from conformer.sanitise import one_line

MAX_RECORDS = 10_000
_STRUCTURE_SUFFIXES = (".pdb", ".ent", ".cif", ".mmcif")
_SHORTEST_DNA = 12


@dataclass(frozen=True, eq=False)
class Record:
    """One peptide from a file.

    Attributes
    ----------
    title
        A FASTA record's header, or else the file's name without its suffixes.
    peptide
        None if the record could not be read.
    models : (M, N, 3) or None
        A structure's coordinates, in the atom order of `build_molecule(peptide)`.
    notices
        What was added, dropped or chosen in reading, one sentence each.
    error
        Why a FASTA record could not be read, in one line.
    """

    title: str
    peptide: Peptide | None
    models: Floats | None = None
    notices: tuple[str, ...] = ()
    error: str | None = None

    def with_peptide(self, peptide: Peptide) -> "Record":
        """The record for the same chain with other ends or rings, such as `with_rings` gives.

        The models follow: shared atoms stay where they are, and new ones are added.
        """
        models = self.models
        if models is not None and self.peptide is not None and self.peptide != peptide:
            models = refit(models, build_molecule(self.peptide), build_molecule(peptide))
        return replace(self, peptide=peptide, models=models)


def read_input(
    path: str | PathLike[str], chain: str | None = None, termini: str | None = None
) -> list[Record]:
    """Read a FASTA, PDB or mmCIF file, gzipped or not. The content decides the format.

    A bad FASTA record comes back with its `error`, so that the others can run. Any other fault
    raises `InputError`.

    Parameters
    ----------
    chain
        A structure's chain; by default the first that is a peptide.
    termini
        As for `parse_sequence`. It replaces a structure's own ends, and FASTA's caps.
    """
    path = Path(path)
    ends = parse_termini(termini or "capped")
    name = Path(re.sub(r"(?i)\.gz$", "", path.name))
    try:
        text = read_text(path)
        if _has_line(r"_atom_site\.", text):
            sites = cif_sites(text)
        elif _has_line(r"(ATOM |HETATM).*[0-9]\.[0-9]", text) or (
            name.suffix.lower() in _STRUCTURE_SUFFIXES and not _has_line(">", text)
        ):
            sites = pdb_sites(text)
        elif chain is not None:
            raise InputError("a sequence file has no chains: leave out the chain")
        else:
            return _read_fasta(text, name.stem, ends)
        peptide, models, notices = read_structure(sites, chain)
        wanted = with_termini(peptide, termini)
    except InputError as error:
        raise InputError(one_line(f"{path}: {error}")) from None
    if wanted != peptide:
        notices.append(f"Replaced the structure's own ends by {termini}.")
    record = Record(one_line(name.stem), peptide, models, tuple(map(one_line, notices)))
    return [record.with_peptide(wanted)]


def _has_line(start: str, text: str) -> bool:
    return re.search(rf"^[ \t]{{0,80}}{start}", text, re.MULTILINE | re.IGNORECASE) is not None


def _read_fasta(text: str, file_name: str, ends: tuple[str, str]) -> list[Record]:
    entries = list(_fasta_entries(text))
    if len(entries) > MAX_RECORDS:
        raise InputError(f"it has {len(entries):,} records; the limit is {MAX_RECORDS:,}: split it")
    if not entries:
        raise InputError("there is no sequence in it: give a FASTA, PDB or mmCIF file")
    records = []
    for number, (header, lines) in enumerate(entries, start=1):
        title = one_line(header or (file_name if len(entries) == 1 else f"record {number}"))
        try:
            records.append(_fasta_record(title, lines, ends))
        except InputError as error:
            if header is None and len(entries) == 1:
                raise InputError(f"it is not FASTA, PDB or mmCIF; as a sequence, {error}") from None
            records.append(Record(title, None, error=str(error)))
    return records


def _fasta_entries(text: str) -> Iterator[tuple[str | None, list[str]]]:
    """Each header and its lines. Lines before the first header have None for theirs."""
    header: str | None = None
    lines: list[str] = []
    for line in map(str.strip, text.split("\n")):
        if line.startswith(">"):
            if header is not None or lines:
                yield header, lines
            header, lines = line[1:].strip(), []
        elif line and not line.startswith((";", "#")):
            lines.append(line)
    if header is not None or lines:
        yield header, lines


def _fasta_record(title: str, lines: list[str], ends: tuple[str, str]) -> Record:
    # Numbers that count the residues stand apart or lead a line; any other digit is an error.
    words = [word for line in lines for word in line.lstrip("0123456789").split()]
    letters = "".join(word for word in words if not word.isdigit()).removesuffix("*")
    kinds = set(letters.upper())
    is_rna = "U" in kinds and kinds <= set("ACGUN")
    is_dna = kinds - {"N"} == set("ACGT") and len(letters) >= _SHORTEST_DNA
    if is_rna or is_dna:
        raise InputError(
            "the sequence is a nucleic acid: translate it, or give it with --sequence if it "
            "really is a peptide"
        )
    check_length(len(letters))
    peptide = Peptide(tuple(read_letters(letters)), *ends)
    if letters.isupper() or letters.islower():
        return Record(title, peptide)
    return Record(title, peptide, notices=("Small letters were read as capitals, all of them L.",))

"""From the options that name a peptide to its records."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from conformer.checks import require_integer
from conformer.errors import InputError
from conformer.peptide.notation import parse_sequence, parse_termini, with_rings, with_termini
from conformer.peptide.reading import Record, read_input
from conformer.peptide.sequence import MAX_RESIDUES

_SOURCES = ("residues", "sequence", "input")


def read_peptides(options: Mapping[str, Any], default_termini: str = "capped") -> list[Record]:
    """Return the records that `sequence` or the `PeptideOptions` name, with their rings.

    `default_termini` holds where neither the options, the sequence nor a structure tell the ends.
    """
    if sum(source in options for source in _SOURCES) != 1:
        raise InputError("Name the peptide with exactly one of --residues, --sequence and --input.")
    termini = options.get("termini")
    if options.get("cyclic") and termini is not None:
        raise InputError("A cyclic peptide has no ends: leave out --termini.")
    if "input" in options:
        records = read_input(Path(options["input"]).expanduser(), options.get("chain"), termini)
        if termini is None:
            records = [_with_default_ends(record, default_termini) for record in records]
    elif "chain" in options:
        raise InputError("Only a structure file has chains: leave out --chain.")
    else:
        text = _sequence_text(options)
        peptide = parse_sequence(text, termini)
        if termini is None and (peptide.n_terminus, peptide.c_terminus) == parse_termini("capped"):
            with suppress(InputError):  # The sequence spells its caps out.
                peptide = parse_sequence(text, default_termini)
        records = [Record(str(peptide), peptide)]
    return [_with_rings(record, options) for record in records]


def only_record(records: list[Record]) -> Record:
    """Return the one record of an input that must not have more."""
    if len(records) > 1:
        raise InputError(f"The input has {len(records)} records: give a file with one.")
    if records[0].error:
        raise InputError(records[0].error)
    return records[0]


def _sequence_text(options: Mapping[str, Any]) -> str:
    if "residues" in options:
        return "A" * require_integer("The number of residues", options["residues"], 1, MAX_RESIDUES)
    if not isinstance(text := options["sequence"], str):
        raise InputError(f"The sequence is {text!r}: give text, such as 'YGGFM'.")
    return text


def _with_default_ends(record: Record, termini: str) -> Record:
    if record.peptide is None or record.models is not None:
        return record
    return record.with_peptide(with_termini(record.peptide, termini))


def _with_rings(record: Record, options: Mapping[str, Any]) -> Record:
    if record.peptide is None:
        return record
    cyclic, reduced = bool(options.get("cyclic")), bool(options.get("reduced"))
    try:
        peptide = with_rings(record.peptide, options.get("disulfide", ()), cyclic, reduced)
    except InputError as error:
        return Record(record.title, None, error=str(error))
    title = record.title if "input" in options else str(peptide)
    return replace(record.with_peptide(peptide), title=title)

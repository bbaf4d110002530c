"""The energy of the structures in a file, as they stand."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from conformer.api.options import EnergyOptions, part
from conformer.api.peptides import read_peptides
from conformer.energy.model import Model, build_model
from conformer.energy.settings import EnergySettings
from conformer.errors import InputError
from conformer.peptide.geometry import Floats
from conformer.peptide.molecule import build_molecule

FORMAT_VERSION = 1


def energies(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return what `conformer energy --json` prints for the file `input`."""
    settings = EnergySettings(**part(options, EnergyOptions))
    record = read_peptides(options)[0]
    if record.peptide is None or record.models is None:
        raise InputError(
            f"{options['input']} has no coordinates: give a PDB or mmCIF file, such as "
            "`conformer build` writes."
        )
    model = build_model(build_molecule(record.peptide), settings)
    models = [_assess(model, *numbered) for numbered in enumerate(record.models, 1)]
    return {
        "format_version": FORMAT_VERSION,
        "title": record.title,
        "sequence": record.peptide.one_letter,
        "formula": str(record.peptide),
        "atoms": len(model.molecule.elements),
        **{name: models[0][name] for name in ("energy", "terms", "clashes")},
        "models": models,
        "notices": [*record.notices, *model.notices],
        "settings": asdict(settings),
    }


def _assess(model: Model, number: int, coordinates: Floats) -> dict[str, Any]:
    terms, clashes = model.terms(coordinates), model.sterics.clashes(coordinates)
    energy = sum(terms.values())
    if not math.isfinite(energy):
        raise InputError(
            f"Model {number} has no finite energy, because atoms lie on top of each other"
            f"{f' ({clashes[0]})' if clashes else ''}: mend the file."
        )
    return {"model": number, "energy": energy, "terms": terms, "clashes": [*map(asdict, clashes)]}

"""A peptide as a chemical formula: residues, ends and rings, with no coordinates."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

from conformer.errors import InputError
from conformer.peptide.templates import residue_templates

MAX_RESIDUES = 200
N_TERMINI = {"charged": "H", "ACE": "Ace"}
C_TERMINI = {"charged": "OH", "NME": "NMe", "NH2": "NH2"}
_SHORTEST_REPEAT = 4


def check_length(count: int) -> None:
    """Refuse a chain that is empty or longer than `MAX_RESIDUES`."""
    if count < 1:
        raise InputError("the peptide has no residues: give at least one")
    if count > MAX_RESIDUES:
        raise InputError(
            f"the peptide has {count:,} residues and the limit is {MAX_RESIDUES}: use a fragment"
        )


@dataclass(frozen=True)
class Residue:
    """An amino acid by its AMBER name (ALA, HID, ASH...); `d` asks for its full mirror image."""

    name: str
    d: bool = False

    def __post_init__(self) -> None:
        # Whether a cysteine is bridged is the peptide's to say, so CYX is no name of its own.
        name = {"HIS": "HIE", "CYX": "CYS"}.get(self.name, self.name)
        if name not in residue_templates():
            raise InputError(f"unknown residue {self.name!r}: use a name such as ALA or HID")
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "d", bool(self.d) and name != "GLY")

    def __str__(self) -> str:
        return ("D-" if self.d else "") + self.name.title()


@dataclass(frozen=True)
class Peptide:
    """One chain of residues, numbered from 1.

    Attributes
    ----------
    residues
        From the N-terminus to the C-terminus.
    n_terminus, c_terminus
        "charged" or "ACE"; "charged", "NME" or "NH2". A cyclic peptide has no ends, and both
        read "cyclic" whatever was given.
    disulfides
        Pairs of cysteines' numbers, kept sorted.
    cyclic
        Whether the last residue is bonded to the first.
    """

    residues: tuple[Residue, ...]
    n_terminus: str = "ACE"
    c_terminus: str = "NME"
    disulfides: tuple[tuple[int, int], ...] = ()
    cyclic: bool = False

    def __post_init__(self) -> None:
        check_length(len(self.residues))
        object.__setattr__(self, "residues", tuple(self.residues))
        pairs = tuple(sorted((min(pair), max(pair)) for pair in self.disulfides))
        object.__setattr__(self, "disulfides", pairs)
        self._check_disulfides()
        if self.cyclic:
            if len(self.residues) < 2:
                raise InputError("one residue cannot close a ring: give at least two")
            object.__setattr__(self, "n_terminus", "cyclic")
            object.__setattr__(self, "c_terminus", "cyclic")
        elif self.n_terminus not in N_TERMINI:
            raise InputError(f"unknown N-terminus {self.n_terminus!r}: use charged or ACE")
        elif self.c_terminus not in C_TERMINI:
            raise InputError(f"unknown C-terminus {self.c_terminus!r}: use charged, NME or NH2")

    def _check_disulfides(self) -> None:
        bridged: set[int] = set()
        for pair in self.disulfides:
            label = f"disulfide {pair[0]}-{pair[1]}"
            for number in pair:
                if not 1 <= number <= len(self.residues):
                    raise InputError(
                        f"{label}: there is no residue {number}; use 1 to {len(self.residues)}"
                    )
                if (residue := self.residues[number - 1]).name != "CYS":
                    raise InputError(f"{label}: residue {number} is {residue}, and must be Cys")
                if number in bridged:
                    raise InputError(f"{label}: Cys {number} is used twice, and can bond only once")
                bridged.add(number)

    @property
    def one_letter(self) -> str:
        """The sequence in one-letter code, which shows no ends, rings, variants or isomers."""
        return "".join(residue_templates()[residue.name].letter for residue in self.residues)

    def __str__(self) -> str:
        """The unambiguous spelling, which `parse_sequence` reads back as the same peptide."""
        words = []
        for residue, run in groupby(self.residues):
            count = len(list(run))
            long_run = count >= _SHORTEST_REPEAT
            words += [f"({residue}){count}"] if long_run else [str(residue)] * count
        chain = "-".join(words)
        if self.cyclic:
            text = f"cyclo-{chain}" if len(words) == 1 else f"cyclo-({chain})"
        else:
            text = f"{N_TERMINI[self.n_terminus]}-{chain}-{C_TERMINI[self.c_terminus]}"
        bridges = ", ".join(f"{first}-{second}" for first, second in self.disulfides)
        return f"{text} (disulfide {bridges})" if bridges else text

    def to_dict(self) -> dict[str, Any]:
        """A form for JSON, which `from_dict` reads."""
        return {
            "residues": [str(residue).upper() for residue in self.residues],
            "n_terminus": self.n_terminus,
            "c_terminus": self.c_terminus,
            "disulfides": [list(pair) for pair in self.disulfides],
            "cyclic": self.cyclic,
        }

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Peptide":
        """The peptide that `to_dict` stored."""
        try:
            return cls(
                tuple(Residue(n.removeprefix("D-"), n.startswith("D-")) for n in data["residues"]),
                data["n_terminus"],
                data["c_terminus"],
                tuple((first, second) for first, second in data["disulfides"]),
                data["cyclic"],
            )
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            raise InputError(f"the stored peptide is damaged ({error}): run it again") from error

"""Sequences as people type them. docs/peptides.md states the rules."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from conformer.errors import InputError
from conformer.peptide.sequence import MAX_RESIDUES, Peptide, Residue, check_length
from conformer.peptide.templates import load_data, residue_templates

_LONGEST_TEXT = 50 * MAX_RESIDUES
_N_ENDS = {"H": "charged", "H2N": "charged", "H3N+": "charged", "+H3N": "charged"}
_N_ENDS |= {"NH2": "charged", "NH3+": "charged", "AC": "ACE", "ACE": "ACE", "ACETYL": "ACE"}
_C_ENDS = {"OH": "charged", "COOH": "charged", "COO-": "charged", "COO": "charged"}
_C_ENDS |= {"NME": "NME", "NMA": "NME", "NHME": "NME", "NHCH3": "NME"}
_C_ENDS |= {"NH2": "NH2", "NHE": "NH2", "CONH2": "NH2", "AMIDE": "NH2"}

_DASHES = re.compile("[\u2010-\u2015\u2212]")
_BRIDGES = re.compile(r"\( ?disulfides? ([^()]*)\)$", re.IGNORECASE)
_RING = re.compile(r"cyclo ?-? ?", re.IGNORECASE)
_TOKEN = re.compile(r"\[[^\[\]]*\]|[A-Za-z]+|[0-9]+|.")
_SEPARATORS = "- ,"


def plain_text(text: str) -> str:
    """`text` with single spaces, and with typographic dashes and subscripts made ASCII."""
    text = unicodedata.normalize("NFKC", text).replace("\ufeff", "")
    return " ".join(_DASHES.sub("-", text).split())


def parse_sequence(text: str, termini: str | None = None) -> Peptide:
    """Read a sequence in one-letter or three-letter code, or the name of a known peptide.

    Parameters
    ----------
    text
        Such as `YGGFM`, `Ace-Ala-D-Ala-NMe`, `(AAQAA)3`, `cyclo-(Gly)6` or `oxytocin`.
    termini
        "capped", "charged", or each end, as in "ACE,charged". It replaces the default (capped)
        and a named peptide's ends, and must agree with ends that `text` spells out.
    """
    if len(text) > _LONGEST_TEXT:
        raise InputError(
            f"the sequence has {len(text):,} characters and the limit is {MAX_RESIDUES} "
            "residues: use a fragment"
        )
    text = plain_text(text)
    if named := _named_peptides().get(_name_key(text)):
        return with_termini(parse_sequence(named), termini)

    bridges: list[str] = []
    if match := _BRIDGES.search(text):
        text, bridges = text[: match.start()].strip(), [match[1]]
    if match := _RING.match(text):
        body = re.sub(r"^\[([^\[\]]*)\]$", r"(\1)", text[match.end() :])
        peptide = with_termini(Peptide(_parse_chain(body), cyclic=True), termini)
    else:
        n_end, body, c_end = _split_ends(text.removesuffix("*"))
        n_asked, c_asked = parse_termini(termini or "capped")
        if termini and (n_end not in (None, n_asked) or c_end not in (None, c_asked)):
            raise InputError(
                f"the termini {termini!r} contradict the ends written in the sequence: "
                "give only one of the two"
            )
        peptide = Peptide(_parse_chain(body), n_end or n_asked, c_end or c_asked)
    return with_rings(peptide, bridges)


def parse_termini(termini: str) -> tuple[str, str]:
    """The two ends that "capped", "charged" or a pair such as "ACE,charged" asks for."""
    words = [word.strip() for word in termini.upper().split(",")]
    if words in (["CAPPED"], ["CHARGED"]):
        words *= 2
    if len(words) == 2:
        n_end = (_N_ENDS | {"CAPPED": "ACE", "CHARGED": "charged"}).get(words[0])
        c_end = (_C_ENDS | {"CAPPED": "NME", "CHARGED": "charged"}).get(words[1])
        if n_end and c_end:
            return n_end, c_end
    raise InputError(
        f"unknown termini {termini!r}: use capped, charged, or N,C with N one of charged and ACE "
        "and C one of charged, NME and NH2"
    )


def with_termini(peptide: Peptide, termini: str | None) -> Peptide:
    """`peptide` with the ends that `termini` asks for; None keeps its own."""
    if termini is None:
        return peptide
    n_end, c_end = parse_termini(termini)
    if peptide.cyclic:
        raise InputError(f"a cyclic peptide has no ends: leave out the termini {termini!r}")
    return replace(peptide, n_terminus=n_end, c_terminus=c_end)


def with_rings(
    peptide: Peptide, disulfides: Sequence[str] = (), cyclic: bool = False, reduced: bool = False
) -> Peptide:
    """Apply the ring options to `peptide`.

    Parameters
    ----------
    disulfides
        Bridges to add, such as "3-8". One text may hold several, with commas between them.
    cyclic
        Bond the last residue to the first, in place of whatever ends the peptide has.
    reduced
        Drop the bridges that the peptide came with, before any are added.
    """
    pairs = set() if reduced else set(peptide.disulfides)
    for text in disulfides:
        for part in plain_text(text).split(","):
            match = re.fullmatch(r" ?([0-9]{1,9}) ?- ?([0-9]{1,9}) ?", part)
            if not match:
                raise InputError(f"cannot read the disulfide {text!r}: write it as 3-8")
            first, second = sorted(map(int, match.groups()))
            pairs.add((first, second))
    return replace(peptide, disulfides=tuple(pairs), cyclic=peptide.cyclic or cyclic)


def read_letters(letters: str, start: int = 1) -> list[Residue]:
    """Residues from plain one-letter code in either case; errors count positions from `start`."""
    for position, letter in enumerate(letters, start):
        if letter not in _letters():
            raise InputError(
                f"unknown letter {letter!r} at position {position}: use ACDEFGHIKLMNPQRSTVWY"
            )
    return [_letters()[letter] for letter in letters]


@cache
def _letters() -> dict[str, Residue]:
    standard = [template for template in residue_templates().values() if not template.variant_of]
    return {
        letter: Residue(template.name)
        for template in standard
        for letter in (template.letter, template.letter.lower())
    }


def _name_key(name: str) -> str:
    return re.sub(r"[ _-]", "", name).casefold()


@cache
def _named_peptides() -> dict[str, str]:
    return {_name_key(name): entry["sequence"] for name, entry in load_data("peptides").items()}


def _split_ends(text: str) -> tuple[str | None, str, str | None]:
    """The written N-terminus, the chain, and the written C-terminus."""
    n_end = c_end = None
    for word, end in _C_ENDS.items():
        if match := re.search(rf"(?:[- ]+|(?<=[)\]])){re.escape(word)}$", text, re.IGNORECASE):
            text, c_end = text[: match.start()], end
            break
    else:
        if text.upper().endswith("NH2"):  # An amide, and not Asn with two His.
            text, c_end = text[:-3], "NH2"
    if c_end and text.upper() == "ACE":
        check_length(0)  # Two caps, and not Ala-Cys-Glu with one.
    spelled_out = c_end is None and re.fullmatch(r"[A-Za-z]([- ][A-Za-z])+", text)
    match = re.match(r"([^- (\[]+)(?:[- ]+|(?=[(\[]))", text)
    if match and match[1].upper() in _N_ENDS and not spelled_out:
        word, joined = match[1].upper(), "-" in match[0]
        if joined or word not in ("H", "AC"):  # Without a hyphen, these two are residues.
            text, n_end = text[match.end() :], _N_ENDS[word]
    return n_end, text, c_end


def _three_letter(word: str) -> Residue | None:
    """The residue that `Ala`, `D-Ala`, `dAla` or `L-Ala` names, in any case."""
    match = re.fullmatch(r"(?:([DL])-?)?([A-Z]{3})", word.upper())
    if match and (match[2] in residue_templates() or match[2] == "HIS"):
        return Residue(match[2], match[1] == "D")
    return None


def _is_three_letter(tokens: list[str]) -> bool:
    words = [token for token in tokens if token.isalpha()]
    any_code = any(len(word) == 3 and _three_letter(word) for word in words)
    all_triples = all(len(word) == 3 or word in "DdLl" for word in words)
    if "-" not in tokens:
        return any_code and all(len(word) == 3 for word in words)
    unknown_names = all_triples and sum(len(word) == 3 for word in words) > 1
    return any_code or unknown_names or (len(words) > 1 and all(map(_three_letter, words)))


def _parse_chain(text: str) -> tuple[Residue, ...]:
    tokens = _TOKEN.findall(text)
    three_letter = _is_three_letter(tokens)
    if three_letter:
        tokens = _TOKEN.findall(re.sub(r"\b([DdLl])-(?=[A-Za-z]{3}(?![A-Za-z]))", r"\1", text))
    else:
        _refuse_mixed_case([token for token in tokens if token.isascii() and token.isalpha()])
    residues: list[Residue] = []
    group_starts: list[int] = []
    repeat_from = None
    for token in tokens:
        position = len(residues) + 1
        repeatable, repeat_from = repeat_from, None
        if token == "(":
            group_starts.append(len(residues))
        elif token == ")" and group_starts:
            repeat_from = group_starts.pop()
        elif token.isascii() and token.isdigit():
            if repeatable is None or not 0 < len(token.lstrip("0")) == len(token) < 10:
                raise InputError(
                    f"cannot read the number {token[:12]} at position {position}: put a count "
                    "from 1 straight after what it repeats, as in (AG)3"
                )
            check_length(repeatable + (len(residues) - repeatable) * int(token))
            residues[repeatable:] *= int(token)
        elif token not in _SEPARATORS:
            residues += _read_word(token, position, three_letter)
            check_length(len(residues))
            repeat_from = len(residues) - 1
    if group_starts:
        raise InputError(f"the '(' at position {group_starts[-1] + 1} is never closed: add a ')'")
    return tuple(residues)


def _refuse_mixed_case(words: list[str]) -> None:
    # Elsewhere a small letter often means a D-residue, or is part of a three-letter name.
    letters = "".join(words)
    if letters and not (letters.isupper() or letters.islower()):
        raise InputError(
            f"{letters[:40]!r} is no known name, and as one-letter code it mixes capital and "
            "small letters: use one case with D-residues as in Y[D-Ala]GFM, or three-letter "
            f"code as in Tyr-D-Ala-Gly, or one of {', '.join(load_data('peptides'))}"
        )


def _read_word(word: str, position: int, three_letter: bool) -> list[Residue]:
    if word[0] == "[" and len(word) > 1:
        word = word[1:-1].strip()
        match = re.fullmatch(r"([Dd]-?)?([A-Za-z])", word)
        if match:
            return [Residue(read_letters(match[2], position)[0].name, bool(match[1]))]
    elif not three_letter:
        return read_letters(word, position)
    if residue := _three_letter(word):
        return [residue]
    raise InputError(
        f"unknown residue {word[:40]!r} at position {position}: use three-letter names such as "
        "Ala, D-Ala or Hid, or one-letter code without hyphens"
    )

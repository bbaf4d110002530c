import contextlib
import json
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conformer.errors import InputError
from conformer.peptide.notation import parse_sequence, with_rings
from conformer.peptide.sequence import MAX_RESIDUES, Peptide, Residue
from conformer.peptide.templates import load_data, residue_templates


@pytest.mark.parametrize(
    ("text", "understood"),
    [
        ("YGGFM", "Ace-Tyr-Gly-Gly-Phe-Met-NMe"),
        (" yggfm\n", "Ace-Tyr-Gly-Gly-Phe-Met-NMe"),
        ("H-Tyr-Gly-Gly-Phe-Met-OH", "H-Tyr-Gly-Gly-Phe-Met-OH"),
        ("Met-enkephalin", "H-Tyr-Gly-Gly-Phe-Met-OH"),
        ("ACE ALA ALA NME", "Ace-Ala-Ala-NMe"),
        ("Ac\u2013Ala\u2013NH\u2082", "Ace-Ala-NH2"),
        ("Ac-(AQ)2-NH2", "Ace-Ala-Gln-Ala-Gln-NH2"),
        ("((AG)2S)2", "Ace-Ala-Gly-Ala-Gly-Ser-Ala-Gly-Ala-Gly-Ser-NMe"),
        ("Ala10", "Ace-(Ala)10-NMe"),
        ("A5K", "Ace-(Ala)5-Lys-NMe"),
        ("ALA", "Ace-Ala-NMe"),
        ("A-L-A", "Ace-Ala-Leu-Ala-NMe"),
        ("GLY-SER", "Ace-Gly-Ser-NMe"),
        ("GLYSER", "Ace-Gly-Leu-Tyr-Ser-Glu-Arg-NMe"),
        ("H-A-G", "Ace-Hie-Ala-Gly-NMe"),
        ("H-A-G-OH", "H-Ala-Gly-OH"),
        ("H-AG", "H-Ala-Gly-NMe"),
        ("Y-D-A", "Ace-Tyr-Asp-Ala-NMe"),
        ("D-Ala", "Ace-D-Ala-NMe"),
        ("tyr-d-ala-L-ALA-dPro", "Ace-Tyr-D-Ala-Ala-D-Pro-NMe"),
        ("Y[D-Ala][dF][HIP]", "Ace-Tyr-D-Ala-D-Phe-Hip-NMe"),
        ("GFNH2", "Ace-Gly-Phe-NH2"),
        ("cyclo-(Gly)6", "cyclo-(Gly)6"),
        ("cyclo(RGDAV)", "cyclo-(Arg-Gly-Asp-Ala-Val)"),
        ("cyclo[Arg-D-Phe]", "cyclo-(Arg-D-Phe)"),
        ("Oxytocin", "H-Cys-Tyr-Ile-Gln-Asn-Cys-Pro-Leu-Gly-NH2 (disulfide 1-6)"),
    ],
)
def test_spellings(text, understood):
    assert str(parse_sequence(text)) == understood


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no residues"),
        ("Ace-NMe", "no residues"),
        ("AAXA", "'X' at position 3"),
        ("(AA)3B", "'B' at position 7"),
        ("Ala-Nle-Gly", "'Nle' at position 2"),
        ("NLE-SAR", "'NLE' at position 1"),
        ("Ala-Glyy", "'Glyy' at position 2"),
        ("ALA NLE GLY", "'NLE' at position 2"),
        ("YaGFM", "mixes capital and small"),
        ("AlaGly", "mixes capital and small"),
        ("(AG", "never closed"),
        ("AG)", "position 3"),
        ("(AG)0", "number 0"),
        ("10", "number 10"),
        ("((A)999999999)999999999", "limit is 200"),
        ("A" * (MAX_RESIDUES + 1), "limit is 200"),
        ("cyclo-(G)", "at least two"),
    ],
)
def test_bad_sequences(text, message):
    with pytest.raises(InputError, match=message):
        parse_sequence(text)


def test_termini_override_defaults_and_names_but_not_written_ends():
    assert str(parse_sequence("AG", "charged")) == "H-Ala-Gly-OH"
    assert str(parse_sequence("AG", "ace, charged")) == "Ace-Ala-Gly-OH"
    assert str(parse_sequence("AG-NH2", "charged,NH2")) == "H-Ala-Gly-NH2"
    assert parse_sequence("chignolin", "capped").n_terminus == "ACE"
    for text, termini, message in [
        ("H-AG-OH", "capped", "contradict"),
        ("AG", "NME,ACE", "unknown termini"),
        ("cyclo-(G)6", "charged", "no ends"),
    ]:
        with pytest.raises(InputError, match=message):
            parse_sequence(text, termini)


def test_ring_options():
    oxytocin = parse_sequence("oxytocin")
    assert with_rings(oxytocin, ["6-1"]) == oxytocin
    assert with_rings(oxytocin, reduced=True).disulfides == ()
    assert with_rings(parse_sequence("CCCC"), ["2-4, 1-3"]).disulfides == ((1, 3), (2, 4))
    assert with_rings(parse_sequence("GGGG"), cyclic=True) == parse_sequence("cyclo-(G)4")


@pytest.mark.parametrize(
    ("bridges", "message"),
    [
        (["1-2"], "residue 2 is Ala"),
        (["1-9"], "no residue 9"),
        (["1-1"], "used twice"),
        (["1-3", "3-4"], "used twice"),
        (["1"], "write it as 3-8"),
    ],
)
def test_bad_disulfides(bridges, message):
    with pytest.raises(InputError, match=message):
        with_rings(parse_sequence("CACC"), bridges)


def test_the_manuals_examples():
    page = (Path(__file__).parents[2] / "docs" / "peptides.md").read_text(encoding="utf-8")
    rows = re.findall(r"\| `(.+)` \| `(.+)` \|", page.partition("###")[0])
    assert len(rows) > 5
    assert [str(parse_sequence(text)) for text, _ in rows] == [read for _, read in rows]


def test_every_named_peptide_parses():
    lengths = {name: len(parse_sequence(name).residues) for name in load_data("peptides")}
    assert (lengths["chignolin"], lengths["trp-cage"]) == (10, 20)


def test_the_stored_form_stays_readable():
    stored = {
        "residues": ["CYS", "D-ALA", "HIP", "CYS"],
        "n_terminus": "charged",
        "c_terminus": "NH2",
        "disulfides": [[1, 4]],
        "cyclic": False,
    }
    assert str(Peptide.from_dict(stored)) == "H-Cys-D-Ala-Hip-Cys-NH2 (disulfide 1-4)"
    with pytest.raises(InputError, match="damaged"):
        Peptide.from_dict({"residues": ["ALA"]})


@st.composite
def peptides(draw):
    residue = st.builds(Residue, st.sampled_from(list(residue_templates())), st.booleans())
    runs = draw(st.lists(st.tuples(residue, st.integers(1, 5)), min_size=1, max_size=5))
    residues = tuple(residue for residue, count in runs for _ in range(count))
    cysteines = [n for n, residue in enumerate(residues, start=1) if residue.name == "CYS"]
    return Peptide(
        residues,
        draw(st.sampled_from(["charged", "ACE"])),
        draw(st.sampled_from(["charged", "NME", "NH2"])),
        tuple(zip(cysteines[::2], cysteines[1::2], strict=False)),
        draw(st.booleans()) and len(residues) > 1,
    )


@settings(derandomize=True, deadline=None)
@given(peptides())
def test_spelling_and_storage_round_trip_in_any_case(peptide):
    for text in (str(peptide), str(peptide).upper(), str(peptide).lower()):
        assert parse_sequence(text) == peptide
    assert Peptide.from_dict(json.loads(json.dumps(peptide.to_dict()))) == peptide


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text("AaGDdHl-()[]20 ,*\u00e9\u0663"))
def test_any_text_is_refused_or_means_the_same_in_capitals(text):
    with contextlib.suppress(InputError):
        peptide = parse_sequence(text)
        assert parse_sequence(text.upper()) == peptide

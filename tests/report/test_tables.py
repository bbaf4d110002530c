from dataclasses import replace

from rich.console import Console

from conformer.report.tables import closing_summary
from conformer.search.result import Result, run_of


def printed(renderable, width=100):
    console = Console(width=width, color_system=None)
    with console.capture() as capture:
        console.print(renderable)
    return " ".join(capture.get().split())


def test_the_summary_gives_the_figures_and_the_folder(result):
    text, outcome = printed(closing_summary(result, "runs/first")), run_of(result).outcome
    assert f"Energy {result.best.energy:.3f} kcal/mol" in text
    assert f"Secondary structure {result.best.secondary_structure}" in text
    assert f"Evaluations {outcome.evaluations:,}" in text
    assert f"spared {outcome.spared:,} of {outcome.assessed:,}" in text
    assert f"2 {result.conformers[1].energy:.3f}" in text
    assert "ignore entropy" in text
    assert "Files runs/first" in text


def test_an_infeasible_summary_shows_the_restraints_and_the_offenders(infeasible):
    text = printed(closing_summary(infeasible))
    assert "(infeasible)" in text
    assert "1:CA,4:CA 9.000 Å 6.500 Å NO" in text
    assert "1:CA,4:CA is 6.500 Å, not 9.000 Å" in text
    assert "CQA 12 steps, 5 accepted" in text


def test_markup_in_a_title_or_a_path_stays_text(result):
    titled = Result(replace(run_of(result), title="[/bold] :smile:"))
    text = printed(closing_summary(titled, "[red]runs"))
    assert "[/bold] :smile:" in text
    assert "[red]runs" in text

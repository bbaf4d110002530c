"""The report in headless Chromium, with no network."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import conformer
from conformer.peptide.geometry import signed_volumes
from conformer.report import page as page_module
from conformer.report import write_report
from conformer.search.result import Result, run_of

PICTURE = "document.getElementById('viewer').toDataURL()"
RED_AND_PAINTED_PIXELS = """() => {
  const canvas = document.getElementById("viewer");
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let [red, painted] = [0, 0];
  for (let i = 0; i < data.length; i += 4) {
    red += data[i] > 2 * data[i + 1];
    painted += data[i + 3] > 0;
  }
  return [red, painted];
}"""


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("There is no Chromium on PATH.")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        yield chromium
        chromium.close()


@pytest.fixture
def open_report(browser, tmp_path):
    """Open a result's report. Any console message, error or other request fails the test."""
    path, page, complaints = tmp_path / "report.html", browser.new_page(offline=True), []
    page.on("console", complaints.append)
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: request.url == path.as_uri() or complaints.append(request))

    def opened(result):
        write_report(path, result)
        page.goto(path.as_uri())
        return page

    yield opened
    page.close()
    assert complaints == []


def test_the_molecule_is_drawn_and_follows_the_table(open_report, result):
    page = open_report(result)
    oxygen, painted = page.evaluate(RED_AND_PAINTED_PIXELS)
    assert 200 < oxygen < painted / 3
    plots = ("#ramachandran svg", "#terms svg")
    before = [page.evaluate(PICTURE), *map(page.inner_html, plots)]

    page.locator("#conformers tbody tr").nth(2).click()
    after = [page.evaluate(PICTURE), *map(page.inner_html, plots)]
    assert all(old != new for old, new in zip(before, after, strict=True))
    assert f"Conformer 3 · {result.conformers[2].energy:.3f}" in page.inner_text("#caption")
    shown = np.array(page.evaluate("viewer.positions"))
    lengths = [
        np.linalg.norm(xyz - xyz[0], axis=1) for xyz in (shown, result.conformers[2].coordinates)
    ]
    np.testing.assert_allclose(*lengths, atol=0.04)
    assert np.all(signed_volumes(shown, run_of(result).molecule.stereocentres) > 0)

    page.keyboard.press("ArrowDown")
    assert page.inner_text("[aria-selected=true] td") == "4"
    assert page.inner_text("#command") == run_of(result).command


def test_the_mouse_turns_and_zooms_and_each_option_shows(open_report, result):
    page = open_report(result)
    page.hover("#viewer")
    pictures = [page.evaluate(PICTURE)]
    page.mouse.down()
    page.mouse.move(200, 400)
    page.mouse.up()
    pictures.append(page.evaluate(PICTURE))
    page.mouse.wheel(0, -100)
    page.wait_for_function("() => viewer.zoom > 1")
    pictures.append(page.evaluate(PICTURE))
    for option in page.locator("#options input").all():
        option.click()
        pictures.append(page.evaluate(PICTURE))
    assert len(set(pictures)) == 7


def test_a_users_text_stays_text(open_report, result):
    text = "</title></script><script>console.log(1)</script><img src=x> $data &amp;"
    outcome = replace(run_of(result).outcome, notices=(text,), gate=text)
    page = open_report(Result(replace(run_of(result), title=text, command=text, outcome=outcome)))
    for selector in ("title", "h1", "#command", "#verdict", "#gate h2"):
        assert text in page.text_content(selector)
    assert page.locator("img").count() == 0


def test_an_infeasible_report_says_so(open_report, infeasible):
    page = open_report(infeasible)
    assert "1:CA,4:CA is 6.500 Å" in page.inner_text("#verdict.infeasible")
    cells = page.locator("#restraints td").all_inner_texts()
    assert cells == ["1:CA,4:CA", "9.000 Å", "6.500 Å", "NO"]
    assert "CQA accepted" in page.text_content("#gate")


def test_a_long_table_is_cut_and_says_so(open_report, result, monkeypatch):
    monkeypatch.setattr(page_module, "MAX_SHOWN", 3)
    page = open_report(result)
    assert page.locator("#conformers tbody tr").count() == 3
    assert "conformers.csv has them all" in page.inner_text("#ranking")


def test_a_lone_residue_is_drawn(open_report):
    page = open_report(conformer.optimize("G", seed=1, max_evals=500))
    assert page.evaluate(RED_AND_PAINTED_PIXELS)[0] > 200

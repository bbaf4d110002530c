from xml.etree import ElementTree

import mdtraj
import numpy as np
import pytest
from matplotlib.image import imread

from conformer import InputError
from conformer.report import save_plots
from conformer.report.charts import charts

NAMES = ["convergence", "ramachandran", "terms", "gate"]


def test_the_ramachandran_plot_has_the_inner_residues_as_mdtraj_measures_them(result):
    ensemble, best = charts(result)["ramachandran"].series
    frames = result.to_mdtraj()
    phi = np.degrees(mdtraj.compute_phi(frames)[1][:, :-1])
    psi = np.degrees(mdtraj.compute_psi(frames)[1][:, 1:])
    np.testing.assert_allclose([ensemble.x, ensemble.y], [phi.ravel(), psi.ravel()], atol=0.06)
    np.testing.assert_allclose([best.x, best.y], [phi[0], psi[0]], atol=0.06)


def test_convergence_falls_to_the_best_energy_or_the_least_violation(result, infeasible):
    line = charts(result)["convergence"].series[0]
    assert (line.x[-1], line.y[-1]) == (result.evaluations, result.best.energy)
    assert np.diff(line.y).max() < 0.01
    assert charts(infeasible)["convergence"].series[0].y[-1] == 2.5


def test_png_files_hold_the_charts(result, tmp_path):
    paths = save_plots(tmp_path, result, "png")
    assert [path.name for path in paths] == [f"{name}.png" for name in NAMES]
    for path in paths:
        pixels = imread(path)[..., :3]
        assert np.count_nonzero(np.ptp(pixels, axis=2) > 0.5) > 200  # Only data has colour.


def test_svg_files_are_svg(infeasible, tmp_path):
    tags = [
        ElementTree.parse(path).getroot().tag for path in save_plots(tmp_path, infeasible, "SVG")
    ]
    assert tags == ["{http://www.w3.org/2000/svg}svg"] * len(NAMES)


def test_an_unknown_format_is_refused(result, tmp_path):
    with pytest.raises(InputError, match="png, svg"):
        save_plots(tmp_path, result, "gif")

"""Tables, plots and the HTML report of a result."""

from conformer.report.page import REPORT, write_report
from conformer.report.plots import PLOT_FORMATS, save_plots

__all__ = ["PLOT_FORMATS", "REPORT", "save_plots", "write_report"]

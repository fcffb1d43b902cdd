"""Draws plan.png, the picture in the README."""

from pathlib import Path

from matplotlib.figure import Figure

import bnp
from bnp import plots

instance = bnp.read("example:starter")
result = bnp.solve(instance)
figure = Figure((13, 3.8), layout="constrained")
axes = figure.subplot_mosaic("mt;mb", width_ratios=[1, 1.5])
plots.plot_map(instance, result, axes["m"])
plots.plot_timeline(instance, result, axes["t"])
plots.plot_battery(instance, result, axes["b"])
figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)

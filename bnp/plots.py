"""Pictures of a plan. Each draws into a matplotlib `ax`, or a new figure, and returns the `ax`."""

from bnp.reports.plots import plot_battery, plot_map, plot_progress, plot_rides, plot_timeline

__all__ = ["plot_battery", "plot_map", "plot_progress", "plot_rides", "plot_timeline"]

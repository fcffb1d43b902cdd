"""The figures of a study: gap against step, and gap against time."""

import io
import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from bnp.instances.files.disk import write_bytes
from bnp.reports.labels import literal
from bnp.studies.summary import Line

_PANELS_PER_ROW = 3


def _figure(
    lines: Sequence[Line], x_of: Callable[[Line], float | None], by_step: bool
) -> Figure | None:
    """A panel for each set under each of the rules."""
    panels: dict[str, dict[str, list[Line]]] = defaultdict(lambda: defaultdict(list))
    varying = [name for name in lines[0].rules if len({line.rules[name] for line in lines}) > 1]
    for line in lines:
        if line.gap is not None and (x_of(line) or (by_step and line.options.bound)):
            title = ", ".join(f"{name.lower()} {line.rules[name]}" for name in varying)
            panels[title][line.method].append(line)
    if not any(x_of(line) for line in lines if line.gap is not None):
        return None
    columns = min(len(panels), _PANELS_PER_ROW)
    rows = -(-len(panels) // columns)
    figure = Figure((3.6 * columns + 2, 3.0 * rows + 0.4), layout="constrained")
    methods = dict.fromkeys(method for panel in panels.values() for method in panel)
    styles = {
        method: {"color": f"C{index % 10}", "marker": marker}
        for (index, method), marker in zip(enumerate(methods), itertools.cycle("os^vDPX"))
    }
    keys = {}
    for index, (title, panel) in enumerate(panels.items(), 1):
        ax = figure.add_subplot(rows, columns, index)
        for method, group in panel.items():
            points = sorted((x, line.gap or 0.0) for line in group if (x := x_of(line)))
            if points:
                (keys[method],) = ax.plot(*zip(*points, strict=True), **styles[method])  # type: ignore[arg-type]
            else:  # A bound without a grid, to compare with.
                keys[method] = ax.axhline(group[0].gap or 0, color=styles[method]["color"], ls="--")
        ax.set(xscale="log", title=literal(title), ylabel="mean gap to best known, %")
        ax.set_xlabel("time step, minutes" if by_step else "mean seconds")
        if by_step:
            steps = sorted({x for group in panel.values() for line in group if (x := x_of(line))})
            ax.set_xticks(steps, [f"{step:g}" for step in steps])
            ax.xaxis.set_minor_locator(NullLocator())
        ax.grid(alpha=0.3)
    figure.legend(keys.values(), map(literal, keys), loc="outside right upper", frameon=False)
    return figure


def write_figures(lines: Sequence[Line], folder: Path) -> None:
    """As PNG and PDF, where there are gaps to show."""
    for name, figure in (
        ("gap-by-step", _figure(lines, lambda line: line.options.time_step, True)),
        ("gap-by-time", _figure(lines, lambda line: line.seconds, False)),
    ):
        for kind in ("png", "pdf") if figure else ():
            data = io.BytesIO()
            assert figure is not None
            figure.savefig(data, format=kind, dpi=150)
            write_bytes(folder / f"{name}.{kind}", data.getvalue())

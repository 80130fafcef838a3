"""Draws an evaluation with matplotlib, which is an extra."""

import math
from collections.abc import Iterator, Sequence
from io import BytesIO

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ventsync.evaluate.outcome import by_phase
from ventsync.evaluate.scoring import Score
from ventsync.evaluate.statistics import bland_altman
from ventsync.evaluate.sweep import Sweep

_INK, _MARK = "#1f5f99", "#c2410c"


def _panels(figure: Figure, count: int) -> Iterator[Axes]:
    columns = min(count, 3)
    rows = math.ceil(count / columns)
    figure.set_size_inches(max(5.5, 4.2 * columns), 3.9 * rows + 0.4)
    for place in range(count):
        axes = figure.add_subplot(rows, columns, place + 1)
        axes.spines[["top", "right"]].set_visible(False)
        yield axes


def _png(figure: Figure) -> bytes:
    image = BytesIO()
    figure.savefig(image, format="png", dpi=120)
    return image.getvalue()


def agreement_plot(scores: Sequence[Score]) -> bytes:
    figure = Figure(layout="constrained")
    figure.suptitle("Bland-Altman: the AI of each 3 minutes against the true AI")
    panels = [(method, method, scores) for method in scores[0].windows]
    panels += [(f"alien {phase}", "alien", own) for phase, own in by_phase(scores).items()]
    for axes, (title, method, own) in zip(_panels(figure, len(panels)), panels):
        pairs = [(true, found) for score in own for _, true, found in score.windows[method]]
        means = [(true + found) / 2 for true, found in pairs]
        axes.scatter(means, [found - true for true, found in pairs], 12, _INK, alpha=0.5, lw=0)
        _, bias, low, high = bland_altman(pairs)
        for level, style in ((bias, "-"), (low, "--"), (high, "--")):
            if math.isfinite(level):
                axes.axhline(level, color=_MARK, linestyle=style, linewidth=1)
        limits = f": bias {bias:+.1f} ({low:+.1f} to {high:+.1f})" if len(pairs) > 1 else ""
        axes.set_title(title + limits, fontsize=10)
        axes.set(xlabel="mean of the two (%)", ylabel="method minus truth (points)")
    return _png(figure)


def roc_plot(sweep: Sweep) -> bytes:
    figure = Figure(layout="constrained")
    figure.suptitle(f"ROC: {sweep.method} on {sweep.type}")
    for axes, (key, curve) in zip(_panels(figure, len(sweep.curves)), sweep.curves.items()):
        points = {
            value: (1 - each.estimate("specificity").value, each.estimate("sensitivity").value)
            for value, each in curve
        }
        axes.plot([0, 1], [0, 1], ":", color="grey", linewidth=1)
        axes.plot(*zip(*points.values()), "o-", color=_INK, markersize=3)
        best, idle = sweep.best[key], key in sweep.idle
        axes.plot(*points[best], "o", color=_MARK, label="no effect" if idle else f"best: {best:g}")
        labelled: list[tuple[float, float]] = []
        for value, point in points.items():
            if all(math.dist(point, other) > 0.08 for other in labelled):
                labelled.append(point)
                axes.annotate(f"{value:g}", point, (5, -9), textcoords="offset points", fontsize=7)
        axes.set_title(key if idle else f"{key} (area {sweep.area(key):.2f})", fontsize=10)
        axes.set(xlabel="1 - specificity", ylabel="sensitivity")
        axes.legend(loc="lower right", frameon=False)
    return _png(figure)

"""Draws a stretch of a recording with its events. It needs matplotlib, which is an extra."""

from collections.abc import Sequence
from io import BytesIO
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from ventsync.portable.results import EVENT_TYPES, Breath, Event
from ventsync.portable.stream import MIN_RATE_HZ
from ventsync.report.wording import KINDS

if TYPE_CHECKING:
    from ventsync.api.replay import Curves

_PANELS = {
    "pressure_cmh2o": "Pressure\n(cmH$_2$O)",
    "flow_lpm": "Flow\n(L/min)",
    "effort_cmh2o": "Estimated effort\n(cmH$_2$O)",
}
_MARKERS = "vD<Xs^>Pox"  # one for each type, so that grey print tells them apart


class _Shown(Figure):
    """A notebook shows this by itself, and pyplot never holds on to it."""

    def _repr_png_(self) -> bytes:
        image = BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def draw(
    curves: "Curves",
    breaths: Sequence[Breath],
    events: Sequence[Event],
    span_s: tuple[float, float],
) -> Figure:
    figure = _Shown(figsize=(11, 5.5), layout="constrained")
    panels = figure.subplots(len(_PANELS), sharex=True)
    after_gaps = np.flatnonzero(np.diff(curves["time_s"]) > 1.5 / MIN_RATE_HZ) + 1
    unusable = [(each.start_s, each.ti_s + each.te_s) for each in breaths if not each.usable]
    for axes, (name, title) in zip(panels, _PANELS.items()):
        broken = (np.insert(curves[key], after_gaps, np.nan) for key in ("time_s", name))
        axes.plot(*broken, color="#1f2933", linewidth=0.9)
        axes.broken_barh(unusable, (0, 1), transform=axes.get_xaxis_transform(), color="0.9")
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_ylabel(title)
    for place, kind in enumerate(EVENT_TYPES):
        if times_s := [event.time_s for event in events if event.type == kind]:
            look = {"color": f"C{place}", "linewidth": 0.9}
            for axes in panels:
                axes.vlines(times_s, 0, 1, transform=axes.get_xaxis_transform(), ls=":", **look)
            panels[0].scatter(
                times_s,
                [1.04] * len(times_s),
                marker=_MARKERS[place % len(_MARKERS)],
                transform=panels[0].get_xaxis_transform(),
                clip_on=False,
                label=KINDS[kind].name,
                **look,
            )
    if events:
        panels[0].legend(loc="lower left", bbox_to_anchor=(0, 1.08), ncols=5, frameon=False)
    panels[-1].set(xlim=span_s, xlabel="Seconds from the first sample")
    return figure

"""The data that the page's scripts read."""

import json
from base64 import b64encode
from collections.abc import Collection, Mapping

import numpy as np

from ventsync.portable.results import INDEX_TYPES, METHOD_TYPES
from ventsync.report.changes import Change
from ventsync.report.columns import Columns, where
from ventsync.report.contents import Contents
from ventsync.report.excerpt import stretches
from ventsync.report.findings import Findings
from ventsync.report.packing import pack
from ventsync.report.stops import signature_of
from ventsync.report.times import Clock
from ventsync.report.track import Track, in_windows
from ventsync.report.trends import trends
from ventsync.report.wording import (
    KINDS,
    METHOD_NOTES,
    SIZES,
    UNITS,
    change_words,
    condition_name,
    rule_words,
)

# The step that each column is rounded to. Text has none.
_BREATH_STEPS = {
    **dict.fromkeys(("start_s", "ti_s", "te_s"), 0.001),
    **dict.fromkeys(("breath", "tvi_ml", "tve_ml", "usable"), 1.0),
    **dict.fromkeys(("pip_cmh2o", "peep_cmh2o", "auc_edrs_cmh2o_l", "effort_cmh2o"), 0.1),
    **dict.fromkeys(("control", "mode", "trigger"), None),
}
_EVENT_STEPS = {
    **dict.fromkeys(("time_s", "value", "threshold"), 0.001),
    "size": 0.01,
    "counted": 1.0,
    **dict.fromkeys(("method", "type", "rule", "size_unit"), None),
}


def payload(
    contents: Contents,
    findings: Findings,
    changes: list[Change],
    clock: Clock,
    left_out: Collection[int],
) -> str:
    """JSON that is safe inside a script element. Windows `left_out` keep only their trends."""

    def kept(columns: Columns, time_column: str) -> Columns:
        return where(columns, ~in_windows(columns[time_column], left_out))

    events = kept(findings.events, "time_s")
    known_events = where(events, np.isin(events["type"], list(KINDS)))
    document = {
        "id": contents.fingerprint(),
        "signature": signature_of(contents.waveform),
        "blind": contents.blind,
        "types": [name for name in KINDS if name in contents.label_types],
        "stops": [stop._asdict() for stop in contents.stops],
        "label": contents.label,
        "source": contents.source,
        "start_s": findings.start_s,
        "end_s": findings.end_s,
        "clock_zero_s": clock.zero_s,
        "method": findings.method,
        "methods": [method for method in METHOD_NOTES if method in contents.methods],
        "threshold_percent": findings.threshold_percent,
        "kinds": {
            name: {
                key: getattr(kind, key) for key in ("name", "code", "shape", "anchor", "meaning")
            }
            for name, kind in KINDS.items()
        },
        "rules": {rule: rule_words(rule) for rule in dict.fromkeys(known_events["rule"].tolist())},
        "index_types": INDEX_TYPES,
        "method_types": METHOD_TYPES,
        "pbw_kg": contents.pbw_kg,
        "sizes": SIZES,
        "units": UNITS,
        "alarms": [
            {**vars(alarm), "name": condition_name(alarm.condition), "technical": alarm.technical}
            for alarm in findings.alarms
        ],
        "gaps": [[round(gap.start_s, 3), round(gap.end_s, 3)] for gap in findings.gaps],
        "changes": [[round(each.time_s, 3), change_words(each.steps)] for each in changes],
        "left_out": stretches(left_out, findings),
        "trends": trends(findings),
        "breaths": _table(kept(findings.breaths, "start_s"), _BREATH_STEPS),
        "events": _table(known_events, _EVENT_STEPS),
        "waveform": _track(contents.waveform, left_out),
        "effort": _track(contents.effort, left_out),
    }
    return json.dumps(document, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _table(columns: Columns, steps: Mapping[str, float | None]) -> dict[str, object]:
    numbers, words = [], {}
    for name, step in steps.items():
        if step is None:
            places: dict[str, int] = {}
            cells = [places.setdefault(word, len(places)) for word in columns[name].tolist()]
            numbers.append(np.array(cells, np.float64))
            words[name] = list(places)
        else:
            numbers.append(columns[name])
    rounded_to = [step or 1.0 for step in steps.values()]
    return {
        "names": list(steps),
        "steps": rounded_to,
        "words": words,
        "count": len(numbers[0]),
        "packed": b64encode(pack(numbers, rounded_to)).decode(),
    }


def _track(track: Track, left_out: Collection[int]) -> dict[str, object]:
    blocks = [
        [round(block.start_s, 4), block.rate_hz, block.samples, b64encode(block.packed).decode()]
        for block in track.blocks
        if block.window not in left_out
    ]
    return {"steps": list(track.steps), "blocks": blocks}

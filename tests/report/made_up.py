"""A recording whose every figure can be worked out by hand, and ways to read a page."""

import json
import re
from html.parser import HTMLParser

import numpy as np

from ventsync.report.contents import Contents

BREATH_S = 4.0
SETTINGS = {"alarm.method": "ventsync"}


def breath(start_s, **more):
    usual = {"ti_s": 1, "te_s": 3, "tvi_ml": 500, "tve_ml": 480, "pip_cmh2o": 20, "peep_cmh2o": 5}
    usual |= {"auc_edrs_cmh2o_l": 25, "control": "pressure", "breath": start_s // BREATH_S + 1}
    return {"start_s": start_s, **usual, **more}


def event(time_s, type="ineffective_effort", **more):
    usual = {"method": "ventsync", "rule": "fdef_lpm", "value": 7.25, "threshold": 5, "counted": 1}
    return {"time_s": time_s, "type": type, "breath": time_s // BREATH_S + 1, **usual, **more}


def alarm(condition, start_s, end_s=None):
    changes = [(start_s, "start")] + [(end_s, "end")] * (end_s is not None)
    return [{"time_s": at, "condition": condition, "state": state} for at, state in changes]


def curves(seconds, noise=0.0):
    """30 L/min in for 1 s, which is 500 mL, then 10 L/min out for 3 s."""
    inspiring = np.arange(int(seconds * 50)) % 200 < 50
    jitter = np.random.default_rng(1).normal(0, noise, (2, len(inspiring)))
    return np.where(inspiring, 30.0, -10.0) + jitter[0], np.where(inspiring, 20.0, 5.0) + jitter[1]


def calm(seconds=600, noise=0.0, **options):
    contents = Contents(**{"settings": SETTINGS, "source": "made-up.csv", **options})
    contents.add_rows("breaths", map(breath, np.arange(0, seconds, BREATH_S)))
    contents.add_waveform(0.0, 50.0, *curves(seconds, noise))
    return contents


def add_index(contents, seconds, ai_percent_at):
    rows = ({"time_s": at, "ai_percent": ai_percent_at(at)} for at in range(60, seconds))
    contents.add_rows("index", rows)


def troubled(**options):
    """150 breaths, 10 missed efforts from 302 s, 2 double triggers, 1 late cycling, 1 alarm."""
    contents = calm(**options)
    contents.add_rows("events", [event(302.0 + 8 * n) for n in range(10)])
    contents.add_rows(
        "events", [event(at, "double_trigger", size=900, size_unit="mL") for at in (100.0, 500.0)]
    )
    contents.add_rows("events", [event(301.0, "late_cycling", counted=0)])
    contents.add_rows("events", [event(302.1, method="chen"), event(402.0, method="chen")])
    add_index(contents, 600, lambda at: 18 if at == 400 else 12 if 340 <= at < 460 else 2)
    contents.add_rows("alarms", alarm("asynchrony", 370, 470))
    return contents


class _Text(HTMLParser):
    def __init__(self, wanted):
        super().__init__()
        self.wanted, self.open, self.words, self.tags = wanted, [], [], set()

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag not in ("meta", "link", "input"):
            self.open.append((tag, dict(attributes).get("id")))

    def handle_endtag(self, tag):
        self.open.pop()
        if tag in ("td", "th"):
            self.handle_data(" | ")

    def handle_data(self, data):
        shown = not any(tag in ("script", "style") for tag, _ in self.open)
        if shown and (self.wanted is None or any(name == self.wanted for _, name in self.open)):
            self.words.append(data)


def text_of(page, element_id=None):
    parser = _Text(element_id)
    parser.feed(page)
    return " ".join("".join(parser.words).split())


def tags_of(page):
    parser = _Text(None)
    parser.feed(page)
    return parser.tags


def data_of(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page, re.S)[1])

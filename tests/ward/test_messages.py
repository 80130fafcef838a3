import json
import math
from array import array

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ventsync.portable.errors import SettingError
from ventsync.portable.stream import Samples
from ventsync.ward import messages, topics
from ventsync.ward.chunks import Chunker

# Version 1, as beds in the field send it. These texts must parse in every later release.
VERSION_1 = [
    (
        "state",
        '{"online":true,"connection":"00000000aaaaaaaa","connected_s":7.5,'
        '"recording":"0123456789abcdef","time_s":200.0,"link":"ok","index_state":"ok",'
        '"ai_percent":21.5,"timing_percent":null,"threshold_percent":10.0,'
        '"dominant_type":"double_trigger","conditions":["asynchrony"],"priority":"medium",'
        '"paused_s":0.0}',
    ),
    ("state", '{"online":false,"reason":"lost"}'),
    (
        "waveform",
        '{"recording":"0123456789abcdef","start_s":1.5,"rate_hz":50.0,'
        '"flow_lpm":[30.1,null],"pressure_cmh2o":[5.0,5.2]}',
    ),
    (
        "log/alarms",
        '{"recording":"0123456789abcdef","table":"alarms","start":36,"end":67,'
        '"columns":["time_s","condition","state"],"offsets":[36],'
        '"rows":[["90.000","asynchrony","start"]]}',
    ),
    (
        "recording",
        '{"recording":"0123456789abcdef","closed":false,"start_clock":1800000000.0,'
        '"settings":{"alarm.method":"ventsync","alarm.delay_s":30},"ends":{"alarms":67}}',
    ),
    ("stored", '{"recording":"0123456789abcdef","ends":{"alarms":36},"allowance":31}'),
]
STATE, _, WAVEFORM, ALARMS, OFFER, _ = VERSION_1


def parse(kind, payload, bed="Bed 1"):
    return messages.parse(topics.topic("icu", bed, kind), payload.encode())[1]


@pytest.mark.parametrize(("kind", "text"), VERSION_1)
def test_version_1_reads_and_writes_the_same(kind, text):
    written = messages.encode(parse(kind, text)).decode()
    assert written.replace(',"acknowledged_s":0.0,"alarm_s":0.0', "") == text
    assert parse(kind, text[:-1] + ',"added_later":[1]}') == parse(kind, text)


@pytest.mark.parametrize(
    ("example", "change"),
    [
        (STATE, {"ai_percent": math.nan}),
        (STATE, {"ai_percent": True}),
        (STATE, {"time_s": 10**400}),
        (STATE, {"conditions": ["<b>"]}),
        (STATE, {"recording": "../x"}),
        (STATE, {"link": "ok\n"}),
        (WAVEFORM, {"flow_lpm": [1.0]}),
        (WAVEFORM, {"flow_lpm": [math.nan, 1]}),
        (WAVEFORM, {"flow_lpm": [4000, 1]}),
        (WAVEFORM, {"rate_hz": 0}),
        (ALARMS, {"offsets": [67]}),
        (ALARMS, {"offsets": []}),
        (ALARMS, {"table": "events"}),
        (ALARMS, {"columns": ["time_s", "state", "state"]}),
        (ALARMS, {"rows": [["nan", "asynchrony", "start"]]}),
        (ALARMS, {"rows": [["1", "a\tb", "start"]]}),
        (ALARMS, {"rows": [["1", "\ud800", "start"]]}),
        (OFFER, {"ends": {"alarms": -1}}),
        (OFFER, {"settings": {"alarm.delay_s": []}}),
    ],
)
def test_a_bad_member_is_refused(example, change):
    with pytest.raises(messages.BadMessage) as refusal:
        parse(example[0], json.dumps(json.loads(example[1]) | change))
    assert refusal.value.reason == "malformed"


@pytest.mark.parametrize(
    ("kind", "payload", "reason"),
    [
        ("state", "", "malformed"),
        ("state", "[]", "malformed"),
        ("state", "[" * 100_000, "malformed"),
        ("state", STATE[1] + " " * messages.MAX_BYTES, "oversized"),
        ("log/notes", "{}", "unknown_topic"),
        ("alarms", ALARMS[1], "unknown_topic"),
    ],
    ids=range(6),
)
def test_a_bad_message_has_its_reason(kind, payload, reason):
    with pytest.raises(messages.BadMessage) as refusal:
        parse(kind, payload)
    assert refusal.value.reason == reason


@pytest.mark.parametrize(
    "name", ["", "a/b", "+", "#", "a:b", " a", "..", "a\n", "\u202e", "x" * 41]
)
def test_a_name_that_could_change_a_topic_or_login_is_refused(name):
    with pytest.raises(SettingError, match=r"ward\.bed must"):
        topics.checked_name(name, "ward.bed")


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("alarms"), inner),
    max_leaves=4,
)


@given(st.sampled_from(VERSION_1), VALUES)
def test_any_value_in_any_member_is_refused_or_understood(example, value):
    kind, members = example[0], json.loads(example[1])
    for name in members:
        try:
            message = parse(kind, json.dumps(members | {name: value}))
        except messages.BadMessage:
            continue
        assert parse(kind, messages.encode(message).decode()) == message


def samples(rate_hz, values):
    return Samples(rate_hz, array("d", values), array("d", values))


@given(st.sampled_from([25, 50, 62.5, 100, 125, 1000]), st.lists(st.integers(0, 700), max_size=8))
def test_chunks_do_not_depend_on_how_samples_arrive(rate_hz, sizes):
    values = [i % 97 for i in range(sum(sizes))]
    chunker, chunks, done = Chunker(), [], 0
    for size in sizes:
        chunks += chunker.feed("r", done / rate_hz, samples(rate_hz, values[done : done + size]))
        done += size
    assert chunks == Chunker().feed("r", 0.0, samples(rate_hz, values))
    assert sum(len(chunk.flow_lpm) / chunk.rate_hz for chunk in chunks) > done / rate_hz - 0.55


def test_a_gap_ends_a_chunk_and_a_lost_sample_stays_lost():
    chunker = Chunker()
    assert chunker.feed("r", 0.0, samples(100, [1, 2, math.nan, 4, 5])) == []
    before, after = chunker.feed("r", 9.0, samples(100, [7] * 50))
    assert (before.start_s, before.rate_hz, before.flow_lpm) == (0.0, 50, [1.5, None])
    assert (after.start_s, after.flow_lpm) == (9.0, [7] * 25)

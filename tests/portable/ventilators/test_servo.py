"""The Servo driver against the manuals' rules and a published capture, with no emulator."""

import math
from functools import reduce
from operator import xor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.portable.ventilators.wire import Bench, Received
from ventsync.portable.ventilators import servo_blocks, servo_dialects
from ventsync.portable.ventilators.registry import new_driver
from ventsync.portable.ventilators.timeline import Timeline

hexes = bytes.fromhex
RADC = hexes("52 41 44 43 31 34 04")
BLOCK = hexes("81 10 80 3E 80 80 08 02 64 0A 80 46 50 7E 81 30 80 37 7F 82 7F 27")
SCI = {
    "RCTY": "SERVO-U0",
    "RHVE": "0010",
    "RCCO000": "020;000,+2500E-004,+4000E+000,02,CU;",
    "RCCO001": "020;001,+1000E-004,+2000E-001,04,CU;",
    "RCCO408": "020; 408, +1000E-004, ----------, 04, SD;",
    "SDADS410408400406414420403407415416429436": "ER12",
    "SDADS410408400406414420": "ER12",
}
CIE = {
    "RCTY": "Servo-i0",
    "RHVE": "004",
    "RCCO100": "020;100,+2713E-004,+3333E+000,02,CU,FFFF;",
    "RCCO113": "020;113,+6510E-005,+1333E-001,04,CU,FFFF;",
    "RCCO308": "020;308,+1000E-004,+0000E+000,04,SD,FFFF;",
    "RCCO300": "ER12",
    "SDADB200201205": "ER12",
    "SDADS310308300303306307323327328334343350": "ER12",
}


def text(words):
    return b"%s%02X\x04" % (words.encode(), reduce(xor, words.encode()))


def block(body):
    body = hexes(body) if isinstance(body, str) else body
    return body + bytes([0x7F, reduce(xor, body, 0x7F)])


def set_up(name="servo-u", **replies):
    """Answers each command until RADC comes, or for 30 s. A reply of None is silence."""
    replies = (SCI if name == "servo-u" else CIE) | replies
    bench, asked = Bench(new_driver(name)), b""
    while asked != RADC and bench.now_s < 1030:
        reply = replies.get(asked[:-3].decode(), "*") if asked.endswith(b"\x04") else None
        asked = bench.give(text(reply) if reply else b"", after_s=0.05)
    return bench


def test_commands_and_replies_have_the_manuals_checksums():
    assert servo_dialects.command("RCTY") == hexes("52 43 54 59 31 43 04")
    assert servo_dialects.checked_reply(b"Servo-i029") == b"Servo-i0"
    assert servo_dialects.checked_reply(CIE["RCCO100"].encode() + b"3E")
    assert servo_dialects.checked_reply(SCI["RCCO000"].encode() + b"17")
    assert servo_dialects.checked_reply(b"Servo-i028") is None


def test_the_handshake_with_a_servo_i_that_knows_few_channels():
    commands = "RCTY RHVE SPVE004 SSMP020 SDADC100113 SDADB200201205 SDADB200"
    commands += " SDADS310308300303306307323327328334343350 SDADS310308300"
    commands += " RCCO100 RCCO113 RCCO308 RCCO300 RADC"
    bench = set_up("servo-i")
    assert bench.sent == b"\x1b" + b"".join(map(text, commands.split()))
    assert hexes("53 44 41 44 43 31 30 30 31 31 33 35 33 04") in bench.sent
    assert (bench.driver.baud, bench.driver.parity) == (9600, "E")


def test_a_block_with_flags_as_low_bytes():
    bench = set_up()
    bench.give(BLOCK * 2)
    got = bench.received
    assert [flow / 0.06 for flow in got.flow] == pytest.approx([0, 25, 500, -448.25] * 2)
    assert got.pressure == pytest.approx([5.0, 6.0, 18.6, 6.0] * 2)
    assert got.starts == [4]  # the first flag only says where the stream joins
    assert bench.driver.status == ""


def test_scale_unit_and_sampling_time_come_from_the_device():
    bench = set_up(
        RCCO000="010;0,+1000E-005,+1600E-001,08,CU;", RCCO001="010;1,+1000E-004,+2000E-001,12,CU;"
    )
    bench.give(BLOCK)
    got = bench.received
    assert (got.flow[1], got.pressure[0], got.time_s[1]) == pytest.approx((1, 5.0985, 0.01))


@pytest.mark.parametrize(
    ("replies", "words"),
    [
        ({"RCTY": "Servo-i0"}, "choose servo-i"),
        ({"RCTY": "SERVO-U1"}, "internal fault"),
        ({"RCTY": None}, "no answer"),
        ({"SDADC000001": "ER12"}, "refused SDADC000001: ER12"),
        ({"RCCO000": "020;000,+2500E-004,+4000E+000,04,CU;"}, "unit"),
        ({"RCCO000": "020;000,+2500E+999,+4000E+000,02,CU;"}, "scale"),
        ({"RCCO000": "200;000,+2500E-004,+4000E+000,02,CU;"}, "every 200 ms"),
    ],
)
def test_nothing_is_guessed_when_the_set_up_fails(replies, words):
    bench = set_up(**replies)
    assert RADC not in bench.sent
    assert bench.sent.count(text("RCTY")) > 3
    assert words in bench.driver.status


@pytest.mark.parametrize("reply", ["ER10", None])
def test_the_curves_do_without_versions_breath_data_and_settings(reply):
    bench = set_up(RHVE=reply, SDADB100101105=reply, SDADB100=reply, SDADS410408=reply)
    bench.give(BLOCK)
    assert len(bench.received.flow) == 4


def test_settings_are_told_once_and_at_each_change():
    bench = set_up()
    for values in ("00 0B 00 32", "00 0B 00 32", "00 0B 00 7F", "00 63 7E FF"):
        bench.give(block("53 " + values))
    assert bench.received.changes == [
        ("model", "SERVO-U"),
        ("mode", "PS/CPAP"),
        ("peep_cmh2o", "5"),
        ("peep_cmh2o", "12.7"),
        ("mode", "mode 99"),
        ("peep_cmh2o", ""),
    ]


@pytest.mark.parametrize(
    ("mode", "name", "rate"), [(1, "PC", "18"), (13, "SIMV(PC)", "6"), (25, "NIV NPS", "18")]
)
@pytest.mark.parametrize("units", [(4, 8), (8, 4)])
def test_the_rate_is_the_modes_and_a_trigger_is_named_by_its_unit(mode, name, rate, units):
    scale = "020;{},+1000E-004,+{}000E-002,{:02d},SD;".format
    replies = {"RCCO400": scale(400, 0, 6), "RCCO403": scale(403, 0, 6)}
    replies |= {"RCCO415": scale(415, 2, units[0]), "RCCO416": scale(416, 2, units[1])}
    bench = set_up(SDADS410408400406414420403407415416429436="*", **replies)
    triggers = [180 if unit == 4 else 0x7EFF for unit in units]  # -2 cmH2O, and no flow trigger
    raws = [mode, 50, 180, 0, 0, 0, 60, 0, *triggers, 0, 0]
    bench.give(block(b"S" + b"".join(raw.to_bytes(2, "big") for raw in raws)))
    assert bench.received.settings == {
        "model": "SERVO-U",
        "mode": name,
        "peep_cmh2o": "5",
        "rate_per_min": rate,
        "pressure_trigger_cmh2o": "2",
    }


def test_the_phase_carries_over_other_blocks_and_type_bytes_are_differences():
    bench = set_up()
    bench.give(BLOCK + block("42 00 A7") + block("80 3E 80 80 08 02 42 53 81 10 E0 00"))
    got = bench.received
    assert [flow / 0.06 for flow in got.flow[4:]] == pytest.approx([0, 16.5, 8.5])
    assert (got.starts, got.gaps) == ([6], [])


def test_no_value_is_a_lost_sample_until_the_next_absolute_one():
    bench = set_up()
    bench.give(block("80 7E FF 80 08 02 F0 00 80 3E 80 00"))
    assert [math.isnan(flow) for flow in bench.received.flow] == [True, True, False]


@pytest.mark.parametrize("at", range(len(BLOCK)))
@pytest.mark.parametrize("harm", ["lost", "changed"])
def test_no_sample_of_a_damaged_block_gets_through(at, harm):
    bench = set_up()
    middle = b"" if harm == "lost" else bytes([BLOCK[at] ^ 4])
    bench.give(BLOCK + BLOCK[:at] + middle + BLOCK[at + 1 :] + BLOCK * 3)
    bench.wait(0.5)
    got = bench.received
    assert got.pressure in (pytest.approx([5.0, 6.0, 18.6, 6.0] * n) for n in (3, 4))
    assert len(got.gaps) == 1 and bench.driver.rejected >= 1


def test_a_lost_zero_is_caught_although_the_checksum_holds():
    bench = set_up()
    bench.give(BLOCK + block("80 3E 80 80 08 02 05 00 05 00 05 00").replace(b"\0", b"", 1) + BLOCK)
    bench.wait(0.5)
    assert len(bench.received.flow) == 8
    assert bench.received.reasons == ["damaged"]


def test_a_damaged_breath_block_costs_no_samples():
    bench = set_up()
    bench.give(BLOCK + hexes("42 00 A7 7F 00") + BLOCK)
    assert (len(bench.received.flow), bench.received.gaps, bench.driver.rejected) == (8, [], 1)


def test_samples_wait_8_s_at_most_for_a_checksum():
    bench = set_up()
    bench.give(hexes("81 30 80 3E 80 80 08 02") + bytes(2 * 398))
    assert bench.received.flow == [] and bench.driver.max_silence_s > 8
    bench.give(bytes(2))
    assert len(bench.received.flow) == 400


def test_endless_damage_starts_a_new_stream():
    bench = set_up()
    assert bench.give(BLOCK + bytes(1000)) == b"\x1b"


def test_the_samples_in_hand_come_out_on_closing():
    bench = set_up()
    bench.give(BLOCK[:-2])
    assert bench.driver.farewell() == b"\x1b" and bench.driver.closing
    assert bench.wait(5) == b"" and not bench.driver.closing
    assert len(bench.received.flow) == 4


@pytest.mark.parametrize(
    ("name", "end", "refusal"),
    [("servo-u", hexes("E0 11 7F 8E"), hexes("E0 11 7F 8E")), ("servo-i", b"\x7f", text("ER17"))],
)
def test_the_stream_resumes_after_standby(name, end, refusal):
    bench = set_up(name)
    bench.give(BLOCK + end)
    for _ in range(3):
        assert bench.wait(1) == RADC
        bench.give(refusal)
        assert "standby" in bench.driver.status
    assert bench.wait(1) == RADC
    bench.give(BLOCK)
    bench.wait(0.5)
    assert bench.received.reasons == ["standby"]
    assert bench.received.gaps[0].duration_s == pytest.approx(4, abs=0.1)
    assert bench.driver.status == ""


def test_the_stream_resumes_after_an_overflow():
    bench = set_up()
    assert bench.give(BLOCK + block("E0 13")) == RADC


@given(st.lists(st.integers(0, 110), max_size=12))
def test_how_the_bytes_are_cut_changes_nothing(cuts):
    data = BLOCK + block("53 00 01 00 32") + BLOCK + BLOCK[:9] + BLOCK[10:] + BLOCK * 2
    results = []
    for edges in ([], cuts):
        bench = set_up()
        bench.give_in_pieces(data, edges)
        bench.wait(1)
        got = bench.received
        results.append((got.time_s, got.flow, got.starts, got.reasons, got.changes))
    assert results[0] == results[1]


def test_a_real_servo_i_capture(data):
    """It holds flow alone, so the reader is told of no pressure curve."""
    capture = (data / "wire" / "servo-i_radc_flow_breath.bin").read_bytes()
    timeline = Timeline()
    _, flow = servo_dialects.read_configuration(CIE["RCCO100"].encode(), "100", {2: 1.0})
    reader = servo_blocks.BlockReader(timeline, flow, None, 50.0)
    ends = {at + 1: kind for at, byte in enumerate(capture) if (kind := reader.read(byte))}
    curves, breath, spoilt = servo_blocks.CURVES, servo_blocks.BREATH, servo_blocks.SPOILT
    assert ends == {354: curves, 363: breath, 757: curves, 766: breath, 1163: spoilt, 1172: breath}
    reader.end()
    got = Received(timeline.take(0.0, final=True))
    assert got.flow[:3] == pytest.approx([143.98, 142.35, 144.79], abs=0.01)
    raws = [round((value + 3333) / 0.2713) for value in got.flow]
    assert (min(raws[:282]), raws[281:285]) == (3281, [12410, 12423, 12435, 12443])
    assert got.starts[0] == 280
    assert got.reasons == ["damaged"]
    breath_s = (got.starts[1] - got.starts[0]) / 50
    assert got.gaps[0].duration_s == pytest.approx(breath_s, rel=0.05)

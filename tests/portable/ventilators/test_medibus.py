"""The MEDIBUS driver against the protocol definition's examples and rules, with no emulator."""

import math
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.portable.ventilators.wire import Bench
from ventsync.portable.ventilators import medibus_frames as frames
from ventsync.portable.ventilators import medibus_payloads as payloads
from ventsync.portable.ventilators.registry import new_driver

hexes = bytes.fromhex
ICC, ICC_ECHO = hexes("1B 51 36 43 0D"), hexes("01 51 35 32 0D")
IDENTIFY, IDENTIFY_ECHO = hexes("1B 52 36 44 0D"), hexes("01 52 35 33 0D")
NOP, NOP_ECHO = hexes("1B 30 34 42 0D"), hexes("01 30 33 31 0D")
STOP, STOP_ECHO = hexes("1B 55 37 30 0D"), hexes("01 55 35 36 0D")
CHANGED, CHANGED_ECHO = hexes("1B 56 37 31 0D"), hexes("01 56 35 37 0D")
NAK = hexes("01 15 31 36 0D")
LIST_CURVES = hexes("1B 53 36 45 0D")
CHOOSE, CHOOSE_ECHO = hexes("1B 54 30 30 30 31 30 31 30 31 46 32 0D"), hexes("01 54 35 35 0D")
ENABLE, DISABLE = hexes("D0 C1 C3 C0 C0"), hexes("D0 C1 C0 C0 C0")
MANUAL_OFFER = b"\x01S00   16000-  10  10037006   16000-  20  1004603B\r"
OFFER = b"\x01S00   20000-  10  10037001   20000- 200  200FA05A\r"
RECORD = hexes("D3 B0 83 BC A3")  # 20 mbar, +30 L/min


def response(code, payload):
    body = bytes([1, code]) + payload
    return body + b"%02X\r" % (sum(body) % 256)


def asked_for_curves(**line):
    bench = Bench(new_driver("medibus", **line))
    assert bench.give() == ICC
    bench.give(ICC_ECHO)
    assert bench.wait(0.25) == IDENTIFY
    assert bench.give(IDENTIFY_ECHO) == LIST_CURVES
    return bench


ATLAN_OFFER = response(0x53, b"00   20000-  21  121FFF01   20000- 181  181FFF")


def streaming(offer=OFFER):
    bench = asked_for_curves()
    assert bench.give(offer) == CHOOSE
    assert bench.give(CHOOSE_ECHO).startswith(ENABLE)
    return bench


def test_the_manuals_realtime_example():
    curves = payloads.read_curves(MANUAL_OFFER[2:-3])
    assert curves[0].interval_us == curves[6].interval_us == 16000
    assert [curves[0].value(raw) for raw in (81, 84, 80)] == [0.125, 0.5, 0]
    assert [round(curves[6].value(raw), 3) for raw in (205, 206, 202)] == [1.964, 2.071, 1.643]


def test_the_manuals_records_with_its_second_curve_as_flow():
    bench = asked_for_curves()
    bench.give(response(0x53, MANUAL_OFFER[2:-3].replace(b"06   16", b"01   16")))
    bench.give(CHOOSE_ECHO)
    bench.give(hexes("D3 91 81 8D 83  D1 94 81  D2 8E 83  D3 C6 C0 90 81 8A 83"))
    bench.wait(0.25)
    got = bench.received
    assert got.pressure == pytest.approx([0.125 * 1.0197, 0.5 * 1.0197, 0])
    assert got.flow == pytest.approx([1.964, 2.071, 1.643], abs=0.001)
    assert (got.starts, got.time_s[1], got.gaps) == ([2], 0.016, [])


def test_an_offer_without_flow_is_explained_and_asked_for_again():
    bench = asked_for_curves()
    assert b"\x1bT" not in bench.give(MANUAL_OFFER)
    assert "no realtime pressure and flow" in bench.driver.status
    for _ in range(12):
        asked = bench.give(response(bench.sent[-4], b""), after_s=1)
        if LIST_CURVES in asked + bench.give():
            return
    pytest.fail("never asked again")


def test_pressure_flow_and_phase():
    bench = streaming()
    bench.give(hexes("D3 C6 C0 B0 83 BC A3  D3 C6 C1 B8 81 8E 98"))
    bench.wait(0.25)
    got = bench.received
    assert got.flow == pytest.approx([30, -45])
    assert got.pressure == pytest.approx([20.394, 5.0985])
    assert got.starts == [0]


def test_a_mark_in_a_record_without_values_goes_to_the_next_sample():
    bench = streaming()
    bench.give(RECORD + hexes("D0 C6 C0 C0 C0") + RECORD + RECORD)
    assert bench.received.starts == [1]


def test_a_value_beyond_its_range_is_a_lost_sample():
    bench = streaming()
    bench.give(hexes("D3 BF BF BC A3") + RECORD)
    assert math.isnan(bench.received.pressure[0])


def test_a_record_inside_a_command_inside_a_response():
    bench = streaming()
    assert NOP_ECHO in bench.give(hexes("01 54 1B 30 D3 B0 83 BC A3 34 42 0D 35 35 0D"))
    bench.wait(0.25)
    assert bench.received.flow == pytest.approx([30])
    assert bench.driver.rejected == 0


@pytest.mark.parametrize("at", range(1, len(ICC_ECHO)))
def test_the_identification_request_inside_the_icc_response(at):
    bench = Bench(new_driver("medibus"))
    bench.give()
    reply = bench.give(ICC_ECHO[:at] + IDENTIFY + ICC_ECHO[at:])
    assert reply == response(0x52, b"0161'ventsync'01.00:04.03")
    assert bench.give(after_s=0.15) == b""  # the pause that the manual asks for
    assert bench.give(after_s=0.1) == IDENTIFY


def test_our_checksum_is_the_manuals():
    reader = frames.FrameReader()
    ends = [reader.read(byte) for byte in b"\x01R0161'My PC'01.00:03.00FC\r"]
    assert ends[-1] == (frames.RESPONSE, 0x52, b"0161'My PC'01.00:03.00")


def test_every_command_gets_a_response():
    bench = streaming()
    assert bench.give(NOP) == NOP_ECHO
    assert bench.give(b"\x1bI64\r") == response(0x49, b"")
    assert bench.give(hexes("1B 30 34 36 0D")) == NAK  # the manual's misprinted NOP
    assert bench.driver.rejected == 1


@pytest.mark.parametrize("trouble", [NAK, OFFER.replace(b"200F", b"20F")])
def test_a_command_is_repeated_three_times_and_then_the_link_starts_again(trouble):
    bench = asked_for_curves()
    assert [bench.give(trouble) for _ in range(4)] == [LIST_CURVES] * 3 + [ICC]


def test_a_slow_response_is_waited_for():
    bench = asked_for_curves()
    replies = [bench.give(OFFER[at : at + 6], after_s=1) for at in range(0, len(OFFER), 6)]
    assert b"".join(replies) == CHOOSE


def test_a_request_that_is_never_answered_does_not_cost_the_curves():
    bench = streaming()
    asked = b""
    for _ in range(240):
        asked = bench.give(RECORD * 5 + (NOP_ECHO if NOP in asked else b""), after_s=0.1)
    assert bench.sent.count(ICC) == 1
    assert bench.received.gaps == []


def test_realtime_bytes_do_not_keep_the_link_alive():
    bench = streaming()
    assert ICC in b"".join(bench.give(RECORD * 5, after_s=0.1) for _ in range(45))
    assert "no answer" in bench.driver.status


def test_pause_resume_and_abandon():
    bench = streaming()
    assert bench.give(NOP[:2] + b"\x11" + NOP[2:]) == b""
    assert bench.give(b"\x13") == NOP_ECHO
    assert bench.give(NOP[:2] + b"\x18" + NOP[2:]) == b""
    bench.give(b"\x11" + NOP)
    assert bench.wait(1.75) == b""
    assert bench.wait(0.25).startswith(NOP_ECHO)  # a resume that never came


@pytest.mark.parametrize("pause_at", range(8))
def test_no_pause_keeps_us_silent_until_the_ventilator_gives_up(pause_at):
    """The value byte 91 with one wrong bit is a pause, and no resume follows it."""
    bench, asked, spoke_s = streaming(), b"\x1b*45\r", []
    for step in range(60):
        record = hexes("D3 BB 11 BD A3") if step >= pause_at else RECORD
        echo = response(asked[-4], b"") if asked else b""
        if asked := bench.give(echo + record + RECORD * 11, after_s=0.25):
            spoke_s.append(bench.now_s)
    assert len(spoke_s) > 5 and max(b - a for a, b in pairwise(spoke_s)) <= 2
    assert bench.sent.count(ICC) == 1


@pytest.mark.parametrize("reply", [b"", NAK])
def test_a_draeger_that_cannot_hear_us(reply):
    bench, statuses = Bench(new_driver("medibus")), []
    for step in range(120):
        bench.give(reply if step % 12 else ICC, after_s=0.25)
        statuses.append(bench.driver.status)
    (status,) = set(statuses[24:])
    assert all(words in status for words in ("does not hear us", "transmit wire", "parity"))
    bench.give(ICC)
    assert bench.wait(0.25) == IDENTIFY
    bench.give(IDENTIFY_ECHO)
    assert "setting up" in bench.driver.status


def test_a_draeger_that_could_not_hear_us_is_unplugged():
    bench = Bench(new_driver("medibus"))
    for _ in range(4):
        bench.give(ICC, after_s=3)
    bench.wait(5)
    assert "no answer" in bench.driver.status


def test_the_mark_with_which_a_stream_opens_starts_no_breath():
    bench = streaming(ATLAN_OFFER)
    for _ in range(2):  # and again when the streams are enabled after a standby
        bench.give(hexes("D0 C6 C0 C0 C0 D3 B9 8C 85 98") + RECORD)
        assert ENABLE in b"".join(bench.give(NOP, after_s=0.5) for _ in range(7))
    assert len(bench.received.flow) == 4 and bench.received.starts == []


def test_the_streams_are_enabled_again_only_when_records_stop():
    bench = streaming()
    for _ in range(32):
        bench.give(NOP + RECORD * 12, after_s=0.25)
    assert bench.sent.count(ENABLE) == 1
    for _ in range(26):
        bench.give(NOP + hexes("D0 C0 C0"), after_s=0.25)
    assert bench.sent.count(ENABLE) == 3 and "no curves" in bench.driver.status


def test_a_record_without_pressure_shifts_nothing():
    bench = streaming(ATLAN_OFFER)
    bench.give(hexes("D2 80 A0 D3 80 90 80 A4"))
    bench.wait(0.25)
    got = bench.received
    assert got.flow + got.pressure == pytest.approx([22.7, 14.8], abs=0.05)
    assert got.gaps == []


@given(st.lists(st.sampled_from([1, 2, 3]), max_size=10))
def test_values_of_different_moments_are_never_paired(masks):
    """Each value tells its moment. Pressure alone and then flow alone are one sample."""
    bench = streaming(response(0x53, b"00   20000    0 4095FFF01   20000    0 4095FFF"))
    masks, moment = [3, *masks, 3], 0
    for mask, following in zip(masks, [*masks[1:], 3]):
        bench.give(bytes([0xD0 + mask]) + bytes([0x80 + moment, 0x80]) * mask.bit_count())
        moment += (mask, following) != (1, 2)
    bench.wait(0.25)
    got = bench.received
    assert (len(got.flow), got.gaps, bench.driver.rejected) == (moment, [], 0)
    for index, (flow, pressure) in enumerate(zip(got.flow, got.pressure)):
        assert {round(v) for v in (flow, pressure / 1.0197) if not math.isnan(v)} == {index}


@pytest.mark.parametrize(("record", "words"), [("D1 B0 83", "flow"), ("D2 BC A3", "pressure")])
@pytest.mark.parametrize("whole_before", [0, 5])
def test_a_curve_that_stays_away_is_named_and_leaves_a_gap(record, words, whole_before):
    bench = streaming()
    bench.give(RECORD * whole_before)
    for _ in range(50):
        bench.give(NOP + hexes(record) * 5, after_s=0.1)
    assert f"{words} is missing" in bench.driver.status
    assert len(bench.received.flow) == (whole_before and whole_before + 10)
    bench.give(RECORD * 5, after_s=0.1)
    bench.wait(0.5)
    assert bench.driver.status == ""
    if whole_before:
        assert bench.received.reasons == ["missing_curve"]
        assert bench.received.time_s[-1] == pytest.approx(259 / 50)


def test_real_bytes_of_an_atlan(data):
    lines = (data / "wire" / "atlan-medibus-x.txt").read_text().splitlines()
    identification, offer, *records = (hexes(line) for line in lines if line[0] != "#")
    bench = Bench(new_driver("medibus-x"))
    bench.give()
    bench.give(ICC_ECHO)
    bench.wait(0.25)
    bench.give(identification)
    assert bench.give(offer) + bench.wait(0.25) == frames.IDENTIFICATION + CHOOSE
    bench.give(CHOOSE_ECHO + b"".join(records))
    bench.wait(0.25)
    got = bench.received
    assert (len(got.flow), got.time_s[1], got.starts, got.gaps) == (150, 0.02, [], [])
    assert (got.settings, bench.driver.rejected) == ({"model": "A3XX"}, 0)
    # The end of a volume breath, and its expiration down to a PEEP of about 3 cmH2O.
    assert (got.flow[20], got.pressure[20]) == pytest.approx((22.4, 19.1), abs=0.1)
    assert (min(got.flow), got.flow[-1], got.pressure[-1]) == pytest.approx((-44, 0, 3), abs=0.5)


def test_new_scaling_is_read_when_the_configuration_changes():
    bench = streaming()
    bench.give(response(0x2A, b"") + RECORD)
    assert bench.give(CHANGED) == CHANGED_ECHO + DISABLE + LIST_CURVES
    bench.give(RECORD)  # on which scale, nobody knows
    bench.give(response(0x53, OFFER[2:-3].replace(b"- 200  200", b"-20.0 20.0")))
    bench.give(CHOOSE_ECHO + RECORD)
    bench.wait(1)
    assert bench.received.flow == pytest.approx([30, 3])
    assert bench.received.reasons == ["reconfigured"]


def test_an_icc_erases_the_configuration():
    bench = streaming()
    assert bench.give(ICC) == ICC_ECHO
    bench.give(RECORD * 3)
    assert bench.wait(0.25) == IDENTIFY
    assert bench.received.flow == []


@pytest.mark.parametrize(
    ("pressure_us", "flow_us", "baud", "argument"),
    [
        (8000, 8000, 9600, b"00010101"),
        (8000, 8000, 4800, b"00020102"),
        (8000, 16000, 19200, b"00020101"),
        (8000, 8000, 1200, None),
        (50000, 50000, 19200, None),
    ],
)
def test_the_rate_fits_the_line(pressure_us, flow_us, baud, argument):
    bench = asked_for_curves(baud=baud)
    offer = b"00%8d-  10  10037001%8d- 200  200FA0" % (pressure_us, flow_us)
    reply = bench.give(response(0x53, offer))
    if argument:
        assert reply[1:-3] == b"T" + argument
    else:
        assert b"\x1bT" not in reply and "25 Hz" in bench.driver.status


@pytest.mark.parametrize(
    "stage", [lambda: Bench(new_driver("medibus")), asked_for_curves, streaming]
)
def test_stop_is_the_last_word_at_every_stage(stage):
    bench = stage()
    bench.give(b"\x11")
    assert bench.driver.farewell().endswith(STOP)
    assert bench.give(b"\x13" + ICC + NOP) + bench.wait(10) == b""


def test_closing_waits_for_the_echo_and_loses_no_sample():
    bench = streaming()
    bench.give(RECORD)
    bench.driver.farewell()
    bench.give(NOP_ECHO)
    assert bench.driver.closing
    bench.give(STOP_ECHO)
    assert not bench.driver.closing
    assert len(bench.received.flow) == 1


def test_the_ventilators_stop_is_echoed_and_the_link_opened_again():
    bench = streaming()
    assert bench.give(STOP) == STOP_ECHO
    assert bench.wait(3.25) == ICC


def test_settings_in_our_units():
    values = payloads.read_settings(b"01   40040.4500B  5.02E 0.207F  1.009  nan")
    assert {name: value for name, value in values.items() if value} == {
        "fio2_percent": "40",
        "tidal_volume_ml": "450",
        "peep_cmh2o": "5.1",
        "rise_time_s": "0.2",
    }


@pytest.mark.parametrize(
    ("device", "mode", "settings", "rate", "pressure"),
    [
        (b"8210", b"019Mode IPPV", b"09  6.00A 14.013   40", "14", ""),
        (b"8200", b"069Mode VACI", b"09  6.00A 14.013   40", "6", ""),
        (b"8200", b"019Mode IPPV", b"0A 14.0", "14", ""),
        (b"8240", b"0E:Mode BIPAP", b"09 12.013   2045   30", "12", "20.4"),
        (b"8260", b"0E:Mode BIPAP", b"09 12.013   20", "12", "20.4"),
        (b"8250", b"0E:Mode BIPAP", b"09 12.013   4045   30", "12", "30.6"),
    ],
)
def test_rate_and_pressure_depend_on_model_and_mode(device, mode, settings, rate, pressure):
    answers = {0x52: device + b"'Evita'01.00:03.00", 0x2A: mode + b"\x03", 0x29: settings}
    bench, asked = Bench(new_driver("medibus")), b""
    for _ in range(16):
        reply = response(asked[-4], answers.get(asked[-4], b"")) if asked else b""
        asked = bench.give(reply, after_s=0.25)
    got = bench.received.settings
    assert got["rate_per_min"] == rate
    assert got.get("total_inspiratory_pressure_cmh2o", "") == pressure


def test_the_mode_is_kept_and_the_patients_name_is_not():
    texts = b"20;Mode Adults\x03608Mode Ann\x03615Smith\x0306<Mode VC-SIMV\x035C3/PS\x03"
    assert payloads.read_mode(texts) == {"mode": "VC-SIMV /PS"}


@pytest.mark.parametrize("at", range(5))
@pytest.mark.parametrize("count", [1, 2, 3, 4, 6, 7])
def test_lost_bytes_never_give_a_wrong_value(at, count):
    bench = streaming()
    data = RECORD * 6
    bench.give(data[: 10 + at] + data[10 + at + count :])
    bench.wait(1)
    got = bench.received
    assert {round(flow, 6) for flow in got.flow} == {30}
    assert got.reasons == ["damaged"]
    assert abs(got.time_s[-1] - 0.1) < 0.021


def test_late_bytes_are_no_gap_but_missing_ones_are():
    bench = streaming()
    bench.give(RECORD * 5)
    bench.give(NOP + RECORD * 5, after_s=1.0)
    bench.give(RECORD * 50, after_s=0.1)  # the backlog
    bench.wait(0.25)
    bench.give(RECORD * 12)
    assert bench.received.gaps == []
    bench.give(NOP + RECORD * 5, after_s=1.1)
    bench.wait(0.5)
    assert bench.received.reasons == ["silence"]
    assert bench.received.gaps[0].duration_s == pytest.approx(1.0)


@given(st.lists(st.integers(0, 60), max_size=12))
def test_how_the_bytes_are_cut_changes_nothing(cuts):
    data = (RECORD + NOP[:2] + hexes("D3 C6 C0 B8 81 8E 98") + NOP[2:] + RECORD[:3]) * 3
    results = []
    for edges in ([], cuts):
        bench = streaming()
        bench.give_in_pieces(data, edges)
        bench.wait(1)
        got = bench.received
        results.append((got.time_s, got.flow, got.starts, got.reasons, bench.sent))
    assert results[0] == results[1]

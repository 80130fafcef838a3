"""No driver can send anything but a fixed list of read-only messages.

Three steps prove it: the lists hold nothing else; an outbox refuses what is not on its list; and
no driver hands out bytes except from an outbox. Hostile conversations then check the whole.
"""

import ast
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ventsync.portable.ventilators
from tests.portable.ventilators.read_only import is_read_only
from tests.portable.ventilators.wire import TALKERS, Bench, Wire, breathing
from ventsync.portable.ventilators import auto, medibus_frames, pb_settings, servo_dialects
from ventsync.portable.ventilators.outbox import Outbox
from ventsync.portable.ventilators.registry import new_driver, new_settings_driver

LISTS = {
    "medibus": medibus_frames.ALLOWED,
    "servo-i": servo_dialects.CIE.allowed(),
    "servo-u": servo_dialects.SCI.allowed(),
    "pb840-settings": pb_settings.ALLOWED,
    "auto": auto.ALLOWED,
}
SOURCES = [
    ast.parse(p.read_text())
    for p in Path(ventsync.portable.ventilators.__file__).parent.glob("*.py")
]


@pytest.mark.parametrize("name", LISTS)
def test_each_list_is_read_only_and_is_the_one_in_use(name):
    assert all(is_read_only(name, message) for message in LISTS[name])
    driver = new_settings_driver("pb840") if "settings" in name else new_driver(name, probe=True)
    assert driver._outbox._allowed == LISTS[name]


@pytest.mark.parametrize("message", [b"\x1bJ65\r", b"PING10\x04", b"RSET\r", b"\x1b04B\rx"])
def test_the_check_itself_can_fail(message):
    assert not any(is_read_only(name, message) for name in LISTS)


def test_an_outbox_refuses_anything_else():
    outbox = Outbox((b"SNDA\r",))
    for message in (b"RSET\r", b"SNDA", b"SNDA\rSNDA\r"):
        with pytest.raises(ValueError, match="read-only"):
            outbox.send(message)
    assert outbox.take() == b""


def origins(node, function):
    """The expressions from which a returned value can come."""
    if isinstance(node, ast.IfExp):
        return origins(node.body, function) | origins(node.orelse, function)
    if isinstance(node, ast.Name):
        stores = [n for n in ast.walk(function) if isinstance(n, ast.Name) and n.id == node.id]
        assert sum(isinstance(n.ctx, ast.Store) for n in stores) == 1
        assigns = [n for n in ast.walk(function) if isinstance(n, ast.Assign)]
        return {ast.unparse(n.value) for n in assigns if ast.unparse(n.targets[0]) == node.id}
    return {ast.unparse(node)}


def test_bytes_leave_a_driver_only_through_its_outbox():
    found = set()
    for function in (node for source in SOURCES for node in ast.walk(source)):
        if isinstance(function, ast.FunctionDef) and function.name in ("take_output", "farewell"):
            for node in ast.walk(function):
                if isinstance(node, ast.Return):
                    found |= origins(node.value, function)
    delegated = {"self._found.take_output()", "self._found.farewell()"}
    assert found == {"b''", "self._outbox.take()"} | delegated
    for source in SOURCES:
        code = ast.unparse(source)
        assert "class Outbox" in code or not ("._queued" in code or "._allowed" in code)


any_command = st.integers(0, 127).map(lambda c: b"\x1b%c%02X\r" % (c, (0x1B + c) % 256))
any_reply = st.sampled_from(["*", "ER17", "ER12", "99999", "000", "SERVO-U0", "Servo-i0", "SNDX"])
hostile = st.binary(max_size=40) | any_command | any_reply.map(servo_dialects.command)


@pytest.mark.parametrize("name", TALKERS)
@given(steps=st.lists(st.tuples(st.integers(0, 8), hostile), max_size=12))
def test_nothing_that_a_ventilator_says_draws_out_another_command(name, steps):
    wire = Wire(name, [breathing(4)], step_s=0.25)
    for count, data in steps:
        wire.run(count * 0.25).give(data)
    assert is_read_only(wire.driver.name, wire.sent + wire.driver.farewell())


@pytest.mark.parametrize("name", ["auto", "pb840"])
@given(steps=st.lists(st.tuples(st.floats(0, 20), hostile), max_size=12))
def test_listeners_send_nothing_at_all(name, steps):
    bench = Bench(new_driver(name))
    for seconds, data in steps:
        bench.give(data, seconds)
    assert bench.sent + bench.driver.farewell() == b""

"""A pseudo-terminal has no parity, so these tests read its flags and drop bytes as a UART would."""

import termios

import pytest

from tests.portable.ventilators.test_medibus import ATLAN_OFFER, streaming
from ventsync.bedside.port import Port
from ventsync.portable.ventilators.registry import new_driver

CHECKED = termios.INPCK | termios.IGNPAR


@pytest.fixture
def opened(cable):
    ports = []

    def opened(name):
        ports.append(Port(str(cable.link), lambda: new_driver(name, probe=True), print))
        assert ports[-1].open(0.0)
        return ports[-1]

    yield opened
    for port in ports:
        port.close(0.0)


def flags(port):
    return termios.tcgetattr(port.fd)[0] & (CHECKED | termios.PARMRK)


def test_parity_is_checked_after_every_change_of_the_line(opened):
    port, lines = opened("auto"), set()
    for step in range(160):
        port.exchange(False, step / 4)
        lines.add((port.driver.baud, port.driver.parity))
        assert flags(port) == (0 if port.driver.parity == "N" else CHECKED)
    assert len(lines) == 8


@pytest.mark.parametrize("damaged", ["D3 BB 91 BD 83", "D3 BB 11 BD A3"])
def test_a_value_with_a_wrong_bit_is_a_gap_and_never_a_number(opened, damaged):
    sound, damaged = bytes.fromhex("D3 BB 91 BD A3"), bytes.fromhex(damaged)
    if flags(opened("medibus")) == CHECKED:
        damaged = bytes(byte for byte, sent in zip(damaged, sound) if byte == sent)
    bench = streaming(ATLAN_OFFER)
    bench.give(sound * 2 + damaged + sound * 2)
    bench.wait(1)
    assert bench.received.flow == pytest.approx([22.4] * 4, abs=0.05)
    assert bench.received.reasons == ["damaged"]

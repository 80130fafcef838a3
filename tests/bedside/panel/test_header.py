"""Finding the header's controllers, in made-up sysfs trees of each model."""

import pytest

pytest.importorskip("gpiod")

from tests.bedside.fake_pi import FakeChip
from tests.bedside.rig import settings
from tests.waiting import wait_for
from ventsync.bedside.panel import header, oled
from ventsync.bedside.panel.pi import PiBoard
from ventsync.bedside.state import State
from ventsync.cli.main import main
from ventsync.portable.alarm.annunciator import Output

HDMI = {0: ("fef04500.i2c", "fef04500.i2c"), 1: ("fef09500.i2c", "fef09500.i2c")}
DESIGNWARE = "Synopsys DesignWare I2C adapter"
# model: (I2C buses as (controller, name), PWM chips)
BOARDS = {
    "Raspberry Pi 3 Model B": (
        {
            0: ("3f205000.i2c", "bcm2835 (i2c@7e205000)"),
            1: ("3f804000.i2c", "bcm2835 (i2c@7e804000)"),
            2: ("3f805000.i2c", "bcm2835 (i2c@7e805000)"),
        },
        {0: "3f20c000.pwm"},
    ),
    "Raspberry Pi 4 Model B": (
        HDMI
        | {
            2: ("fe205000.i2c", "bcm2835 (i2c@7e205000)"),
            3: ("fe804000.i2c", "bcm2835 (i2c@7e804000)"),
        },
        {0: "fe20c800.pwm"},
    ),
    "Raspberry Pi 4 with PWM and without I2C": (HDMI, {0: "fe20c800.pwm", 2: "fe20c000.pwm"}),
    "Raspberry Pi 5 Model B": (
        {
            1: ("1f00074000.i2c", DESIGNWARE),
            6: ("1f00088000.i2c", DESIGNWARE),
            13: ("107d508200.i2c", "107d508200.i2c"),
        },
        {0: "107d517a80.pwm", 2: "1f00098000.pwm", 6: "1f0009c000.pwm"},
    ),
    "Another maker's board": ({0: ("ff110000.i2c", "rk3x-i2c")}, {0: "ff420000.pwm"}),
}
PI_3, PI_4, OTHER_PI_4, PI_5, NO_PI = BOARDS


@pytest.fixture
def sysfs(tmp_path, monkeypatch):
    root = tmp_path / "sys"
    monkeypatch.setattr(header, "SYS", root)

    def folder(name):
        (root / name).mkdir(parents=True, exist_ok=True)
        return root / name

    def make(model):
        buses, chips = BOARDS[model]
        (folder("firmware/devicetree/base") / "model").write_text(model + "\0")
        for number, (controller, name) in buses.items():
            adapter = folder(f"devices/platform/{controller}/i2c-{number}")
            (adapter / "name").write_text(name + "\n")
            (folder("bus/i2c/devices") / adapter.name).symlink_to(adapter)
        for number, controller in chips.items():
            chip = folder(f"devices/platform/{controller}/pwm/pwmchip{number}")
            (chip / "device").symlink_to(f"../../../{controller}")
            (folder("class/pwm") / chip.name).symlink_to(chip)
        return root / "class/pwm"

    return make


@pytest.mark.parametrize(
    ("model", "wanted", "bus"),
    [(PI_3, -1, 1), (PI_4, -1, 3), (PI_5, -1, 1), (NO_PI, -1, 1), (PI_4, 0, 0)],
)
def test_the_display_is_on_the_headers_bus_unless_one_is_set(
    sysfs, monkeypatch, model, wanted, bus
):
    sysfs(model)
    opened = []
    monkeypatch.setattr("luma.core.interface.serial.i2c", lambda port, address: opened.append(port))
    oled.Oled(settings(display__i2c_bus=wanted)).on_state(State())
    assert opened == [bus]


def test_an_hdmi_bus_never_stands_in_for_the_headers(sysfs):
    sysfs(OTHER_PI_4)
    display = oled.Oled(settings(display__type="ssd1306"))
    display.on_state(State())
    assert display.failure == "display: the header's I2C bus is switched off"


@pytest.mark.parametrize(
    ("model", "pin", "channel"),
    [
        (PI_3, 18, "pwmchip0/pwm0"),
        (PI_3, 13, "pwmchip0/pwm1"),
        (OTHER_PI_4, 18, "pwmchip2/pwm0"),
        (PI_5, 18, "pwmchip2/pwm2"),
        (PI_5, -1, "pwmchip2/pwm2"),
        (NO_PI, 18, "pwmchip0/pwm0"),
    ],
)
def test_the_tone_goes_to_the_channel_of_the_sounders_pin(sysfs, monkeypatch, model, pin, channel):
    channel = sysfs(model) / channel
    channel.mkdir()
    (channel / "period").write_text("0\n")
    chip = FakeChip().install(monkeypatch.setattr)
    board = PiBoard(settings(panel__sounder="pwm", panel__sounder_pin=pin))
    board.poll(0.0)
    board.show(Output(tone_hz=500))
    assert (channel / "period").read_text() == "2000000"
    assert pin not in chip.config and board.take_note() == board.failure == ""


@pytest.mark.parametrize(
    ("given", "words"), [("", "switched off"), ("pwmchip0/pwm0", "audio jack")]
)
def test_a_pi_4_falls_back_to_the_software_tone_and_says_so(sysfs, monkeypatch, given, words):
    chips = sysfs(PI_4)
    chip = FakeChip().install(monkeypatch.setattr)
    board = PiBoard(settings(panel__sounder="pwm", panel__pwm=given and str(chips / given)))
    board.poll(0.0)
    board.show(Output(tone_hz=440))
    wait_for(lambda: sum(pin == 18 for _, pin, _ in chip.changes) > 4)
    board.close()
    assert words in board.take_note() and board.take_note() == board.failure == ""


def test_the_note_reaches_the_log(sysfs, monkeypatch, tmp_path):
    sysfs(PI_4)
    FakeChip().install(monkeypatch.setattr)
    monkeypatch.setattr("ventsync.cli.monitor._stop_on_signals", lambda monitor: None)
    monkeypatch.setattr("signal.signal", lambda *args: None)
    (tmp_path / "box.toml").write_text('[panel]\nsounder = "pwm"\n[display]\ntype = "none"\n')
    flags = ["--config", str(tmp_path / "box.toml"), "--log-dir", str(tmp_path / "log")]
    patient = ["--simulate", "copd", "--minutes", "0.1", "--speed", "max"]
    assert main(["monitor", "--board", "pi", *flags, *patient]) == 0
    (notes,) = tmp_path.glob("log/*/notes.csv")
    assert notes.read_text().count("software makes the tone") == 1

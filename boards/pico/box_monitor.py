"""The loop: bytes from the UART through the pipeline, to the panel and the log."""

import gc
import time

import box_settings
from box_clock import Clock
from box_log import Log
from box_panel import Panel
from machine import UART, WDT, Pin

from ventsync.portable.alarm import catalog, link
from ventsync.portable.alarm.annunciator import ACKNOWLEDGE, PAUSE, RESUME
from ventsync.portable.core.weights import SETTING, open_weights
from ventsync.portable.errors import SettingError
from ventsync.portable.pipeline import Pipeline
from ventsync.portable.settings import resolve
from ventsync.portable.ventilators.registry import new_driver

WATCHDOG_MS = 8000  # the longest that an RP2040 counts
RX_BUFFER_BYTES = 8192  # 2 s at 38400 baud, for while a breath is analysed
READ_BYTES = 256
PARITIES = {"N": None, "E": 0, "O": 1}
# Writing flash stops the UART's interrupt, so wait this long for the line to fall quiet.
QUIET_S = 0.2
SAVE_ANYWAY_S = 60
# Past this, single-precision seconds are too coarse to time breaths and protocols.
LONGEST_RECORDING_S = 3 * 86400
LINK_CONDITIONS = {link.NO_DATA: catalog.NO_DATA, link.UNREADABLE: catalog.UNREADABLE_DATA}
SOUND_NOTES = {PAUSE: "sound_paused", ACKNOWLEDGE: "acknowledged", RESUME: "sound_resumed"}


class Recording:
    """One patient's pipeline, driver and log file. Call `turn` until it names a reason to end."""

    def __init__(self, uart: UART, panel: Panel, reason: str) -> None:
        self._uart, self._panel = uart, panel
        self._faults: tuple[str, ...] = ()
        given = box_settings
        # Each part falls back by itself, so that a wrong threshold does not lose the ventilator.
        try:
            if given.PARITY and given.PARITY not in PARITIES:
                raise SettingError('PARITY must be "N", "E", "O" or empty')
            self._driver = new_driver(given.VENTILATOR, given.PROBE, given.BAUD, given.PARITY)
        except SettingError as error:
            self._note_mistake(error)
            self._driver = new_driver("pb840")
        try:
            settings = resolve(given.ANALYSIS)
            open_weights(settings[SETTING])
        except SettingError as error:
            self._note_mistake(error)
            settings = resolve()
        gc.collect()  # so that the large buffers find unbroken room
        self._pipeline = Pipeline(settings)
        self._clock = Clock()
        self._watch = link.LinkWatch(self._driver.max_silence_s, 0.0)
        self._log = Log(given.LOG_DIR, self._pipeline.weights)
        self._line = (0, "")
        self._conditions: tuple[str, ...] = ()
        self._sound, self._long_presses = panel.sound, panel.long_presses
        self._bytes_s = self._saved_s = self._point_due_s = 0.0
        self._point = self._pipeline.index
        self._row_due_s = given.LOG_EVERY_S
        self._add_row(link.WAITING, reason)

    def turn(self) -> str:
        driver, uart = self._driver, self._uart
        if (driver.baud, driver.parity) != self._line:
            self._line = (driver.baud, driver.parity)
            uart.init(baudrate=driver.baud, bits=8, parity=PARITIES[driver.parity], stop=1)
        waiting = min(uart.any(), READ_BYTES)
        data = (uart.read(waiting) if waiting else None) or b""
        now_s = self._clock.now_s()
        self._watch.max_silence_s = driver.max_silence_s
        items = driver.feed(data, now_s)
        items = self._watch.take(0 if driver.understood else len(data), items, now_s)
        if self._watch.is_another_patient:
            return "another_counter"
        for item in items:
            self._pipeline.feed(item)
        if output := driver.take_output():
            uart.write(output)
        self._report(now_s)
        if data:
            self._bytes_s = now_s
        else:
            time.sleep_ms(20)  # type: ignore[attr-defined]
        return self._reason_to_end(now_s)

    def close(self) -> None:
        self._uart.write(self._driver.farewell())
        self._pipeline.finish()
        self._add_row(self._watch.state(self._clock.now_s()), "end")
        self._log.save()

    def _note_mistake(self, error: SettingError) -> None:
        print("box_settings.py:", error)
        self._faults = (catalog.BAD_SETTINGS,)

    def _silent_s(self, now_s: float) -> float:
        return 0.0 if self._watch.samples_s is None else now_s - self._watch.samples_s

    def _report(self, now_s: float) -> None:
        log, pipeline, state = self._log, self._pipeline, self._watch.state(now_s)
        lost = LINK_CONDITIONS.get(state)
        faults = self._faults
        if log.failing or log.nearly_full:
            faults += (catalog.LOG_FAILING if log.failing else catalog.CARD_NEARLY_FULL,)
        found = tuple(sorted(pipeline.active))
        # Without data, nothing is known of the patient. The panel hides the alarm, but must not
        # forget that it was acknowledged.
        conditions = ((lost,) if lost else found) + faults
        if now_s >= self._point_due_s:
            self._point, self._point_due_s = pipeline.index, now_s + 1.0
        watching = state == link.OK and pipeline.is_watching(self._silent_s(now_s))
        self._panel.show(conditions + found if lost else conditions, watching, self._point)

        sound = self._panel.sound
        due = pipeline.time_s >= self._row_due_s
        if due or conditions != self._conditions or sound is not self._sound:
            self._conditions = conditions
            self._add_row(state, "" if sound is self._sound else SOUND_NOTES[sound[0]])
            self._sound = sound
            every_s = box_settings.LOG_EVERY_S
            self._row_due_s = (int(pipeline.time_s) // every_s + 1) * every_s
        quiet = now_s - self._bytes_s > QUIET_S and not log.failing
        if log.unsaved and (quiet or now_s - self._saved_s > SAVE_ANYWAY_S):
            self._saved_s = now_s
            log.save()

    def _add_row(self, link_state: str, note: str) -> None:
        point = self._pipeline.index
        state = point.state if link_state == link.OK else link_state
        self._log.add(point, state, self._conditions, note)

    def _reason_to_end(self, now_s: float) -> str:
        if self._panel.long_presses != self._long_presses:
            return "new_patient"
        if self._silent_s(now_s) > box_settings.NEW_RECORDING_AFTER_S:
            return "long_loss_of_data"
        # An alarm would be lost for the warm-up of the next recording, so wait for its end.
        if now_s > LONGEST_RECORDING_S * (3 if self._pipeline.active else 1):
            return "continued"
        return ""


def monitor(panel: Panel) -> None:
    tx, rx = Pin(box_settings.TX_PIN), Pin(box_settings.RX_PIN)
    uart = UART(box_settings.UART_ID, tx=tx, rx=rx, rxbuf=RX_BUFFER_BYTES)
    watchdog = WDT(timeout=WATCHDOG_MS)
    reason = "power_on"
    while True:
        recording = Recording(uart, panel, reason)
        # Left to fill the heap, small lasting objects end up all over it, and no list then fits.
        gc.collect()
        gc.threshold(gc.mem_free() // 3)  # type: ignore[attr-defined]
        try:
            while not (reason := recording.turn()):
                watchdog.feed()
        finally:
            recording.close()
        # There is no room for two pipelines.
        del recording
        gc.collect()

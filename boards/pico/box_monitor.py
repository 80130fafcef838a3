"""The loop: bytes from the UART through the pipeline, to the panel and the log."""

import gc
import time

import box_settings
from box_clock import Clock
from box_log import Log
from box_panel import Panel
from machine import UART, WDT, Pin

from ventsync.portable.alarm import catalog, link
from ventsync.portable.errors import SettingError
from ventsync.portable.pipeline import Pipeline
from ventsync.portable.settings import resolve
from ventsync.portable.stream import Gap, Samples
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


class Recording:
    """One patient's pipeline, driver and log file. Call `turn` until it names a reason to end."""

    def __init__(self, uart: UART, panel: Panel, reason: str) -> None:
        self._uart, self._panel = uart, panel
        self._faults: tuple[str, ...] = ()
        given = box_settings
        try:
            if given.PARITY and given.PARITY not in PARITIES:
                raise SettingError('PARITY must be "N", "E", "O" or empty')
            settings = resolve(given.ANALYSIS)
            self._driver = new_driver(given.VENTILATOR, given.PROBE, given.BAUD, given.PARITY)
        except SettingError as error:
            print("box_settings.py:", error)
            settings, self._driver = resolve(), new_driver("pb840")
            self._faults = (catalog.BAD_SETTINGS,)
        gc.collect()  # so that the large buffers find unbroken room
        self._pipeline = Pipeline(settings)
        self._clock = Clock()
        self._watch = link.LinkWatch(self._driver.max_silence_s, 0.0)
        self._log = Log(given.LOG_DIR)
        self._line = (0, "")
        self._conditions: tuple[str, ...] = ()
        self._pauses, self._long_presses = panel.pauses, panel.long_presses
        self._bytes_s = self._saved_s = self._gaps_s = 0.0
        self._samples_s: float | None = None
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
        self._watch.note(len(data), self._analyse(data, now_s), now_s)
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

    def _analyse(self, data: bytes, now_s: float) -> int:
        """Returns the number of samples that `data` held."""
        count = 0
        for item in self._driver.feed(data, now_s):
            if isinstance(item, Gap):
                self._gaps_s += item.duration_s
            elif isinstance(item, Samples) and len(item.flow_lpm):
                count += len(item.flow_lpm)
                if self._samples_s is not None:
                    unexplained_s = now_s - self._samples_s - self._gaps_s
                    if unexplained_s > self._driver.max_silence_s:
                        self._pipeline.feed(Gap(unexplained_s, "no_data"))
                self._samples_s, self._gaps_s = now_s, 0.0
            self._pipeline.feed(item)
        return count

    def _report(self, now_s: float) -> None:
        log, state = self._log, self._watch.state(now_s)
        # Without data, nothing is known of the patient.
        lost = LINK_CONDITIONS.get(state)
        conditions = ((lost,) if lost else tuple(sorted(self._pipeline.active))) + self._faults
        if log.failing or log.nearly_full:
            conditions += (catalog.LOG_FAILING if log.failing else catalog.CARD_NEARLY_FULL,)
        self._panel.show(conditions, state == link.OK)

        pauses = self._panel.pauses
        due = self._pipeline.time_s >= self._row_due_s
        if due or conditions != self._conditions or pauses != self._pauses:
            self._conditions = conditions
            self._add_row(state, "sound_paused" if pauses != self._pauses else "")
            self._pauses = pauses
            every_s = box_settings.LOG_EVERY_S
            self._row_due_s = (int(self._pipeline.time_s) // every_s + 1) * every_s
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
        silent_s = 0.0 if self._samples_s is None else now_s - self._samples_s
        if silent_s > box_settings.NEW_RECORDING_AFTER_S:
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

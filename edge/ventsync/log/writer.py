"""The one thread that touches the card, so that slow storage never holds up the port."""

import errno
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

from ventsync.log import layout, space
from ventsync.log.causes import describe
from ventsync.log.claim import Claim
from ventsync.log.clock import SignalClock
from ventsync.log.folder import Folder
from ventsync.log.unfinished import end_open_alarms
from ventsync.portable.errors import VentsyncError

WRITE_EVERY_S = 1.0
# A sync is what wears the card. This leaves a second for it within the promised five.
SYNC_EVERY_S = 4.0
STALLED_AFTER_S = 15.0
GOOD_SYNCS_TO_RECOVER = 2
# A deleted table is made anew at once, but the alarm must last long enough to be noticed.
LOSS_SHOWN_S = 120.0

# What may wait in memory for a failing card: about an hour of waveform, then a day of tables.
WAVEFORM_BACKLOG_BYTES = 4_000_000
TABLE_BACKLOG_BYTES = 14_000_000
# A replay at full speed wakes the writer at this backlog, and waits for it at twice as much.
# Small, as the heap keeps the size of the worst backlog that a slow disk ever caused.
BATCH_BYTES = 125_000


class LogWriter:
    """Nothing that the loop calls waits for the card, but for `keep_up` and `close`."""

    def __init__(self, log_dir: Path, min_free_mb: float, must_work: bool = False) -> None:
        """Without `must_work`, a card that cannot be written is reported and tried for ever."""
        self.log_dir = log_dir
        self.free_mb: float | None = None
        self.nearly_full = False
        self.notes: deque[str] = deque(maxlen=100)  # for the loop to announce
        self.finished: deque[Path] = deque()  # recordings that are closed and synced
        self._unlogged_notes: deque[str] = deque(maxlen=1000)
        self._min_free_mb = min_free_mb
        self._claim = Claim(log_dir)
        self._folders: deque[Folder] = deque()
        self._error = self._loss = ""
        self._loss_until_s = 0.0
        self._good_syncs = 0
        self._no_room_for_waveform = False
        self._dropping = ""
        # Each counter has one writing thread, so neither needs a lock.
        self._bytes_in = self._bytes_out = self._unsynced_bytes = 0
        self._busy_since_s: float | None = None
        self._wake = threading.Event()
        self._pass_done = threading.Event()
        self._stopping = False
        self._last_number = 0
        try:
            self._claim.take()
            self._last_number = self._claim.last_number()
            if must_work:
                self._claim.remember(self._last_number)
        except OSError as error:
            if must_work:
                self._claim.release()
                raise VentsyncError(f"cannot write the log: {describe(error)}") from None
            self._error = describe(error)
        self._thread = threading.Thread(target=self._run, name="log", daemon=True)

    def start(self) -> None:
        self._thread.start()

    @property
    def failure(self) -> str:
        """Why rows are not reaching the card, or nothing."""
        busy_since_s = self._busy_since_s
        if busy_since_s is not None and time.monotonic() - busy_since_s > STALLED_AFTER_S:
            return "the card does not answer"
        return self._error or (self._loss if time.monotonic() < self._loss_until_s else "")

    @property
    def backlog_bytes(self) -> int:
        return self._bytes_in - self._bytes_out + self._unsynced_bytes

    def new_folder(self, suffix: str, info: dict[str, Any], clock: SignalClock) -> Folder:
        self._last_number += 1
        folder = Folder(self.log_dir, self._last_number, suffix, info, clock)
        self._folders.append(folder)
        return folder

    def add(self, folder: Folder, name: str, text: str) -> None:
        is_table = name in layout.HEADERS
        backlog_bytes = self.backlog_bytes
        if backlog_bytes > (TABLE_BACKLOG_BYTES if is_table else WAVEFORM_BACKLOG_BYTES):
            self._drop("table rows" if is_table else self._dropping or "waveform")
        elif is_table or not self._no_room_for_waveform:
            if self._dropping and backlog_bytes < BATCH_BYTES:
                self._note(f"the card works again; {self._dropping} lost until now")
                self._dropping = ""
            folder.inbox.append((name, text))
            self._bytes_in += len(text)
            if backlog_bytes >= BATCH_BYTES and not self._error:
                self._wake.set()  # or a burst could fill the memory before the next pass is due

    def _drop(self, what: str) -> None:
        if what != self._dropping:
            self._note(f"the card is failing and memory is full; losing {what} from now")
        self._dropping = what

    def _note(self, text: str) -> None:
        """Logged from here, as the loop is gone by the time of the last batch."""
        self.notes.append(text)
        self._unlogged_notes.append(text)

    def close_folder(self, folder: Folder) -> None:
        folder.closed = True
        self._wake.set()

    def keep_up(self) -> bool:
        """For a source that can wait: gives the card a moment, and says whether to go on."""
        if self.backlog_bytes < BATCH_BYTES or self._error:
            return True
        self._pass_done.clear()
        self._wake.set()
        return self.backlog_bytes < 2 * BATCH_BYTES or self._pass_done.wait(0.1)

    def close(self, wait_s: float) -> str:
        """Syncs what is left. Returns why some of it was not saved, or nothing."""
        self._stopping = True
        self._wake.set()
        self._thread.join(wait_s)
        if self._thread.is_alive():
            return "the card does not answer"
        self._claim.release()
        return self._error if self._folders else ""

    def _run(self) -> None:
        if not self._error:  # or the log may be another monitor's
            self._busy_since_s = time.monotonic()
            end_open_alarms(self.log_dir)
        sync_due_s = 0.0
        while True:
            self._wake.clear()
            stopping = self._stopping
            self._busy_since_s = now_s = time.monotonic()
            sync = now_s >= sync_due_s or stopping or self._is_urgent()
            if sync:
                sync_due_s = now_s + SYNC_EVERY_S
            if sync or not self._error:
                self._attempt(sync)
            self._busy_since_s = None
            self._pass_done.set()
            if stopping:
                return
            self._wake.wait(min(WRITE_EVERY_S, sync_due_s - time.monotonic()))

    def _is_urgent(self) -> bool:
        is_behind = self.backlog_bytes >= BATCH_BYTES
        return not self._error and (is_behind or any(each.closed for each in [*self._folders]))

    def _attempt(self, sync: bool) -> None:
        try:
            try:
                self._write(sync)
            except OSError as error:
                if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                    raise
                self._make_room(is_full=True)
                self._write(sync)
        except Exception as error:
            # Whatever it was, this thread must live to try again.
            self._error = describe(error)
            self._good_syncs = 0
        else:
            self._good_syncs += sync
            if self._good_syncs >= GOOD_SYNCS_TO_RECOVER:
                self._error = ""
        self._unsynced_bytes = sum(folder.unsynced_bytes for folder in [*self._folders])

    def _write(self, sync: bool) -> None:
        self._claim.take()
        if sync:
            self._make_room()
        while self._folders and self._unlogged_notes:
            newest = self._folders[-1]
            newest.collect(layout.NOTES, newest.note_row(self._unlogged_notes.popleft()))
        for folder in [*self._folders]:
            closed, time_s = folder.closed, folder.time_s
            for _ in range(len(folder.inbox)):
                name, text = folder.inbox.popleft()
                folder.collect(name, text)
                self._unsynced_bytes += len(text)
                self._bytes_out += len(text)
            if not folder.exists and not folder.path.is_dir():
                # The card may have been unreadable when the number was chosen.
                numbers = [number for number, _ in layout.numbered_folders(self.log_dir)]
                folder.number = max([folder.number - 1, *numbers]) + 1
                self._claim.remember(max(folder.number, self._claim.last_number()))
            if lost := folder.find_losses():
                what = "the recording" if len(lost) == len(layout.HEADERS) else ", ".join(lost)
                self._loss = f"{what} was deleted while it was being written; it goes on from here"
                self._loss_until_s = time.monotonic() + LOSS_SHOWN_S
            folder.write(sync)
            if sync:
                folder.synced_s = time_s
                if closed:
                    self.finished.append(self._folders.popleft().path)

    def _make_room(self, is_full: bool = False) -> None:
        """Old waveforms go first, then new ones are not kept, and last the growing one goes."""
        free, reserve = space.free_and_reserve(self.log_dir, self._min_free_mb)
        if free < reserve or is_full:
            growing = [each.path / each.waveform for each in [*self._folders] if not each.closed]
            for path in space.our_waveforms(self.log_dir):
                if path in growing and not is_full:
                    continue
                try:
                    path.unlink()
                except OSError:
                    continue
                self._note(f"the card is full: deleted {path.parent.name}/{path.name}")
                free, _ = space.free_and_reserve(self.log_dir, self._min_free_mb)
                if free >= reserve:
                    break
        no_room = free < reserve * (0.75 if self._no_room_for_waveform else 0.5)
        if no_room != self._no_room_for_waveform:
            stopped = "the card is full, with no old waveform left: keeping the tables only"
            self._note(stopped if no_room else "the card has room for the waveform again")
            self._no_room_for_waveform = no_room
        if no_room and is_full:
            for folder in [*self._folders]:
                for name in filter(layout.is_waveform, folder.files):
                    folder.files[name].discard()
        self.nearly_full = free < reserve * (2.5 if self.nearly_full else 2.0)
        self.free_mb = free / 1e6

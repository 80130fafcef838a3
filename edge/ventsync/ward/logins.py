"""The people who may see the page, and their sessions."""

import hashlib
import secrets
import threading
import time
from collections import OrderedDict
from pathlib import Path

from werkzeug.security import check_password_hash, generate_password_hash

from ventsync.portable.errors import SettingError, VentsyncError
from ventsync.ward import database
from ventsync.ward.topics import checked_name

MIN_PASSWORD_LENGTH = 10
MAX_PASSWORD_LENGTH = 200
SESSION_S = 30 * 86400  # long, because a page on a wall must not log itself out overnight
MAX_FAILURES = 5
LOCK_S = 30.0
MAX_WAITING = 4  # so that logins cannot take all of the web server's threads
_MAX_REMEMBERED = 10_000


class TooManyAttempts(VentsyncError):
    """The password was not checked. The message says when to try again."""


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


class Logins:
    """Every answer comes from the database, so a change needs no restart."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._failures: OrderedDict[tuple[str, str], tuple[int, float]] = OrderedDict()
        self._lock = threading.Lock()  # one hash at a time: each takes 32 MB
        self._waiting = threading.Semaphore(MAX_WAITING)

    def exist(self) -> bool:
        with database.opened(self._path) as db:
            return db.execute("SELECT 1 FROM users").fetchone() is not None

    def set_password(self, name: str, password: str) -> None:
        """Adds the user, or changes their password and ends their sessions."""
        name = checked_name(name, "the user's name")
        if not MIN_PASSWORD_LENGTH <= len(password) <= MAX_PASSWORD_LENGTH:
            raise SettingError(
                f"the password must have {MIN_PASSWORD_LENGTH} to {MAX_PASSWORD_LENGTH} characters"
            )
        hashed = generate_password_hash(password)
        with database.opened(self._path) as db:
            db.execute("DELETE FROM sessions WHERE user = ?", (name,))
            db.execute("INSERT OR REPLACE INTO users VALUES (?, ?)", (name, hashed))

    def remove(self, name: str) -> None:
        name = checked_name(name, "the user's name")
        with database.opened(self._path) as db:
            db.execute("DELETE FROM sessions WHERE user = ?", (name,))
            if not db.execute("DELETE FROM users WHERE name = ?", (name,)).rowcount:
                raise SettingError(f"there is no user {name!r}")

    def check(self, name: str, password: str, address: str) -> str:
        """The user's name if the password is theirs, or else nothing."""
        try:
            name = checked_name(name.strip(), "name")
        except SettingError:
            return ""
        if not self._waiting.acquire(blocking=False):
            raise TooManyAttempts("Too many logins at once. Try again.")
        try:
            return self._check(name, password, address)
        finally:
            self._waiting.release()

    def _check(self, name: str, password: str, address: str) -> str:
        with database.opened(self._path) as db:
            found = db.execute("SELECT password_hash FROM users WHERE name = ?", (name,)).fetchone()
        with self._lock:
            failures, last_s = self._failures.get((address, name), (0, 0.0))
            if failures >= MAX_FAILURES and time.monotonic() - last_s < LOCK_S:
                raise TooManyAttempts(f"Too many attempts. Wait {LOCK_S:g} seconds.")
            self._failures.pop((address, name), None)
            if not found:
                generate_password_hash(password)  # takes as long, so that names cannot be guessed
            elif check_password_hash(found[0], password):
                return name
            self._failures[address, name] = (failures + 1, time.monotonic())
            if len(self._failures) > _MAX_REMEMBERED:
                self._failures.popitem(last=False)
        return ""

    def open_session(self, name: str) -> str:
        token = secrets.token_urlsafe(32)
        with database.opened(self._path) as db:
            db.execute("DELETE FROM sessions WHERE ends_at < ?", (time.time(),))
            db.execute(
                "INSERT INTO sessions VALUES (?, ?, ?)",
                (_digest(token), name, time.time() + SESSION_S),
            )
        return token

    def user_of(self, token: str) -> str:
        query = "SELECT user FROM sessions WHERE token_hash = ? AND ends_at > ?"
        with database.opened(self._path) as db:
            found = db.execute(query, (_digest(token), time.time())).fetchone()
        return str(found[0]) if found else ""

    def close_session(self, token: str) -> None:
        with database.opened(self._path) as db:
            db.execute("DELETE FROM sessions WHERE token_hash = ?", (_digest(token),))

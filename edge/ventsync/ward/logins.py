"""The people who may see the page, and their sessions."""

import hashlib
import hmac
import secrets
import sqlite3
import threading
import time
from collections import Counter, OrderedDict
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
MAX_WAITING = 12  # different attempts, so that they cannot take all of the web server's threads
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
        self._lock = threading.Lock()
        self._hashing = threading.Lock()  # one hash at a time: each takes 32 MB
        self._waiting: Counter[bytes] = Counter()
        # A script gives its password with each request, and need not wait for a hash each time.
        self._key = secrets.token_bytes(32)
        self._proven: dict[str, bytes] = {}
        # Sessions that the disk had no room to begin or to end. These last until a restart.
        self._unsaved: dict[str, tuple[str, str, float]] = {}  # user, password hash, end
        self._closed: set[str] = set()

    def ward_id(self) -> str:
        with database.opened(self._path) as db:
            return str(db.execute("SELECT id FROM server").fetchone()[0])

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
        hashed = self._password_hash(name)
        proof = hmac.digest(self._key, ascii((name, password, hashed)).encode(), "sha256")
        if self._is_proven(name, proof, address):
            return name
        with self._lock:
            if proof not in self._waiting and len(self._waiting) >= MAX_WAITING:
                raise TooManyAttempts("Too many logins at once. Try again.")
            self._waiting[proof] += 1
        try:
            with self._hashing:
                if self._is_proven(name, proof, address):
                    return name
                if not hashed:
                    generate_password_hash(password)  # takes as long, so names cannot be guessed
                right = bool(hashed) and check_password_hash(hashed, password)
                self._note_attempt(name, proof, address, right)
                return name if right else ""
        finally:
            with self._lock:
                self._waiting -= Counter([proof])

    def _is_proven(self, name: str, proof: bytes, address: str) -> bool:
        with self._lock:
            failures, last_s = self._failures.get((address, name), (0, 0.0))
            if failures >= MAX_FAILURES and time.monotonic() - last_s < LOCK_S:
                raise TooManyAttempts(f"Too many attempts. Wait {LOCK_S:g} seconds.")
            # While the queue is full, a guess would be refused uncounted, but a right one pass.
            if len(self._waiting) >= MAX_WAITING and proof not in self._waiting:
                return False
            if proven := hmac.compare_digest(self._proven.get(name, b""), proof):
                self._failures.pop((address, name), None)
            return proven

    def _note_attempt(self, name: str, proof: bytes, address: str, right: bool) -> None:
        with self._lock:
            failures, _ = self._failures.pop((address, name), (0, 0.0))
            if right:
                self._proven[name] = proof
                return
            self._failures[address, name] = (failures + 1, time.monotonic())
            if len(self._failures) > _MAX_REMEMBERED:
                self._failures.popitem(last=False)

    def _password_hash(self, name: str) -> str:
        with database.opened(self._path) as db:
            found = db.execute("SELECT password_hash FROM users WHERE name = ?", (name,)).fetchone()
        return str(found[0]) if found else ""

    def open_session(self, name: str) -> str:
        token, ends_at = secrets.token_urlsafe(32), time.time() + SESSION_S
        try:
            with database.opened(self._path) as db:
                db.execute("DELETE FROM sessions WHERE ends_at < ?", (time.time(),))
                db.execute("INSERT INTO sessions VALUES (?, ?, ?)", (_digest(token), name, ends_at))
        except sqlite3.OperationalError:
            hashed = self._password_hash(name)
            with self._lock:
                self._unsaved[_digest(token)] = (name, hashed, ends_at)
                if len(self._unsaved) > _MAX_REMEMBERED:
                    del self._unsaved[next(iter(self._unsaved))]
        return token

    def user_of(self, token: str) -> str:
        digest = _digest(token)
        if digest in self._closed:
            return ""
        if unsaved := self._unsaved.get(digest):
            name, hashed, ends_at = unsaved
            holds = hashed and hashed == self._password_hash(name) and ends_at > time.time()
            return name if holds else ""
        query = "SELECT user FROM sessions WHERE token_hash = ? AND ends_at > ?"
        with database.opened(self._path) as db:
            found = db.execute(query, (digest, time.time())).fetchone()
        return str(found[0]) if found else ""

    def close_session(self, token: str) -> None:
        with self._lock:
            self._unsaved.pop(_digest(token), None)
        try:
            with database.opened(self._path) as db:
                db.execute("DELETE FROM sessions WHERE token_hash = ?", (_digest(token),))
        except sqlite3.OperationalError:
            self._closed.add(_digest(token))

"""A connection to the broker that keeps itself up, on a thread of its own."""

import contextlib
import hashlib
import ipaddress
import math
import random
import socket
import ssl
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from ventsync.portable.errors import SettingError

KEEPALIVE_S = 10
TICK_S = 0.1
FIRST_RETRY_S = 0.5
LAST_RETRY_S = 5.0
MAX_UNACKNOWLEDGED = 64
_CERTIFICATE_EXPIRED = 10  # OpenSSL's X509_V_ERR_CERT_HAS_EXPIRED


def is_loopback(host: str) -> bool:
    """Names are not looked up: what they resolve to can change."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None
    username: str
    password: str = field(repr=False)
    ca_file: str = ""

    @classmethod
    def from_settings(cls, settings: dict[str, Any], section: str, username: str) -> "Broker":
        host, port, tls, ca_file, password = (
            settings[f"{section}.{name}"] for name in ("host", "port", "tls", "ca_file", "password")
        )

        def refusal(name: str, fault: str) -> SettingError:
            return SettingError(f"{section}.{name} {fault}", f"{section}.{name}")

        if not host or not host.isprintable() or " " in host or "/" in host or host.count(":") == 1:
            raise refusal("host", f"must be a name or address alone, not {host!r}")
        if not is_loopback(host):
            if not tls:
                raise refusal("tls", "can be false only for a broker on this machine")
            if not (username and password):
                raise refusal("password", "and a login are needed for a broker on another machine")
        try:
            context = ssl.create_default_context(cafile=ca_file or None) if tls else None
        except (ssl.SSLError, ValueError):
            raise refusal("ca_file", f"{ca_file} holds no PEM certificate") from None
        except OSError as error:
            raise refusal("ca_file", f"{ca_file}: {error.strerror}") from None
        return cls(host, port, context, username, password, ca_file)


def _ends_at(connection: ssl.SSLSocket) -> float:
    """When the broker's certificate expires, or its authority's if that comes first."""
    leaf: Any = connection.getpeercert()
    authorities: list[Any] = connection.context.get_ca_certs()
    signers = [each for each in authorities if each["subject"] == leaf["issuer"]]
    leaf_at, *signers_at = (ssl.cert_time_to_seconds(c["notAfter"]) for c in [leaf, *signers])
    return min(leaf_at, max(signers_at, default=leaf_at))


class Peer(Protocol):
    """The user of a link. Every call comes from the link's thread, where alone it may send."""

    def on_connected(self) -> None: ...
    def on_message(self, topic: str, payload: bytes, retained: bool) -> None: ...
    def on_tick(self, now_s: float) -> None: ...


class Link:
    """Nothing outlives a connection: what an outage lost is sent again from the bed's log."""

    def __init__(
        self, broker: Broker, peer: Peer, filters: list[str], will: tuple[str, bytes] | None = None
    ) -> None:
        self.connected = False
        self.problem = "connecting to the broker"
        self.certificate_ends_at = math.inf
        self._broker = broker
        self._peer = peer
        self._filters = filters
        self._will = will
        self._client: mqtt.Client
        self._unacknowledged: set[int] = set()
        self._refusal = ""
        self._farewell: Callable[[], None] = lambda: None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self, wait_s: float, farewell: Callable[[], None] = lambda: None) -> None:
        """Lets `farewell` send its last messages, if the broker takes them within `wait_s`."""
        self._farewell = farewell
        self._stop.set()
        if self.connected:
            self._thread.join(wait_s)

    @property
    def busy(self) -> bool:
        """The broker is not keeping up. Senders hold back, so that no queue can grow."""
        return self._client.want_write() or len(self._unacknowledged) > MAX_UNACKNOWLEDGED

    def send(self, topic: str, payload: bytes, qos: int = 0, retain: bool = False) -> None:
        sent = self._client.publish(topic, payload, qos, retain)
        if qos:
            self._unacknowledged.add(sent.mid)

    def _run(self) -> None:
        retry_s = FIRST_RETRY_S
        where = f"{self._broker.host} port {self._broker.port}"
        while not self._stop.is_set():
            try:
                self._converse()
                problem = self._refusal or f"lost the broker at {where}"
            except ssl.SSLCertVerificationError as error:
                problem = f"the broker's certificate is not trusted: {error.verify_message}"
                if error.verify_code == _CERTIFICATE_EXPIRED:
                    problem += "; check the clock, or run `ventsync ward renew` on the server"
                self._read_authority_again()
            except OSError as error:
                problem = f"cannot reach the broker at {where}: {error.strerror or error}"
            except Exception as error:  # whatever it was, this thread has to live on
                problem = f"the connection to the broker failed: {error!r}"
            retry_s = FIRST_RETRY_S if self.connected else min(2 * retry_s, LAST_RETRY_S)
            self.connected, self.problem = False, problem
            # At random, so that a whole ward does not return in the same instant.
            self._stop.wait(retry_s * random.uniform(0.5, 1.0))

    def _read_authority_again(self) -> None:
        """So that a renewed authority needs no restart."""
        if self._broker.tls and self._broker.ca_file:
            with contextlib.suppress(OSError):
                self._broker.tls.load_verify_locations(self._broker.ca_file)

    def _converse(self) -> None:
        """One connection, from its start to its end."""
        client = self._client = self._new_client()
        self._unacknowledged.clear()
        self._refusal = ""
        try:
            client.connect(self._broker.host, self._broker.port, KEEPALIVE_S)
            if isinstance(secured := client.socket(), ssl.SSLSocket):
                self.certificate_ends_at = _ends_at(secured)
            tick_s = 0.0
            while not self._stop.is_set():
                if client.loop(TICK_S) or self._refusal:
                    return
                now_s = time.monotonic()
                if self.connected and now_s >= tick_s:
                    tick_s = now_s + TICK_S / 2
                    self._peer.on_tick(now_s)
            if self.connected:
                self._farewell()
                while self._unacknowledged and not client.loop(TICK_S):
                    pass
            client.disconnect()
        finally:
            if connection := client.socket():
                connection.close()

    def _new_client(self) -> mqtt.Client:
        # With the same id each time, a new connection ends the last at once, and that one's will
        # cannot come later. Nobody can guess the id, or they could throw the bed off with it.
        secret = f"{self._filters} {self._broker.password}".encode()
        name = hashlib.sha256(secret).hexdigest()[:23] if self._will else ""
        client = mqtt.Client(CallbackAPIVersion.VERSION2, name, reconnect_on_failure=False)
        if self._broker.username:
            client.username_pw_set(self._broker.username, self._broker.password)
        if self._broker.tls:
            client.tls_set_context(self._broker.tls)
        if self._will:
            client.will_set(*self._will, qos=1, retain=True)
        # Unlimited, so that messages leave in the order they were sent. `busy` is the limit.
        client.max_inflight_messages_set(0)
        client.on_socket_open = self._on_socket_open
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_publish = lambda _client, _user, mid, *_: self._unacknowledged.discard(mid)
        client.on_message = self._on_message
        return client

    def _on_socket_open(self, _client: mqtt.Client, _user: Any, connection: Any) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _on_connect(self, client: mqtt.Client, _user: Any, _flags: Any, code: Any, _: Any) -> None:
        if code.is_failure:
            self._refusal = f"the broker refused the login of {self._broker.username!r}: {code}"
        else:
            client.subscribe([(each, 0) for each in self._filters])

    def _on_subscribe(self, _client: Any, _user: Any, _mid: int, codes: list[Any], _: Any) -> None:
        if any(code.is_failure for code in codes):
            self._refusal = f"the broker does not let this login read {self._filters[0]}"
        else:
            self._peer.on_connected()
            self.connected, self.problem = True, ""

    def _on_message(self, _client: mqtt.Client, _user: Any, message: mqtt.MQTTMessage) -> None:
        self._peer.on_message(message.topic, bytes(message.payload), bool(message.retain))

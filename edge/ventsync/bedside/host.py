"""The computer around the monitor: systemd's watchdog, and the address for SSH."""

import contextlib
import fcntl
import os
import socket
import struct
import sys

_SIOCGIFADDR = 0x8915


def notify_systemd(message: str) -> None:
    """Never waits. Does nothing outside a unit of Type=notify."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if address:
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as out:
            out.setblocking(False)
            out.sendto(message.encode(), "\0" + address[1:] if address[0] == "@" else address)


def forget_looked_up_names() -> None:
    """Python's cache of methods keeps each name that it was asked for. To format a time or open a
    text file, Python makes such names anew, so the cache would gather copies for weeks."""
    (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()


def network_address() -> str:
    """This computer's IPv4 address, read from its interfaces; nothing is sent."""
    addresses = []
    with contextlib.suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        for _, name in socket.if_nameindex():
            with contextlib.suppress(OSError):
                reply = fcntl.ioctl(probe, _SIOCGIFADDR, struct.pack("256s", name.encode()))
                addresses.append(socket.inet_ntoa(reply[20:24]))
    reachable = [address for address in addresses if not address.startswith("127.")]
    return min(reachable, key=lambda address: address.startswith("169.254."), default="")

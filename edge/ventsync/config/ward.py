"""The settings of a bed's publisher and of the ward server."""

from typing import Any

Table = dict[str, tuple[Any, ...]]

WARD: Table = {
    # The MQTT broker's name or address. Empty sends nothing.
    "ward.host": ("",),
    "ward.port": (8883, 1, 65535),
    # False is plain text, allowed only to a broker on this machine.
    "ward.tls": (True,),
    # The certificate of the authority that signed the broker's. Empty trusts the system's.
    "ward.ca_file": ("",),
    # The unit whose page shows this bed.
    "ward.unit": ("icu",),
    # The bed's name, which is also its login. It leaves the box: never put a patient's name here.
    "ward.bed": ("",),
    "ward.password": ("",),
    # False sends everything but flow and pressure.
    "ward.waveforms": (True,),
}

SERVER: Table = {
    "broker.host": ("localhost",),
    "broker.port": (8883, 1, 65535),
    "broker.tls": (True,),
    "broker.ca_file": ("",),
    "broker.unit": ("icu",),
    "broker.username": ("",),
    "broker.password": ("",),
    "store.file": ("ward.db",),
    "store.retention_days": (30.0, 0.01, 3650.0),
    "store.waveform_hours": (24.0, 0.0, 87600.0),
    "store.min_free_mb": (0.0, 0.0, 1e9),
    "page.listen": ("127.0.0.1",),
    "page.port": (8080, 0, 65535),
    "page.stale_s": (5.0, 2.0, 60.0),
    "page.behind_https": (False,),
    "page.trusted_proxy": ("",),
    "page.time_zone": ("",),
}

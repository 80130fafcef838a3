"""`ledger.py FILE ARGS...` runs `ventsync ARGS...` with small, frequent syncs.

After each sync, the file's path and size are appended to FILE: that much would survive a power cut.
"""

import os
import sys

from ventsync.cli.main import main
from ventsync.log import writer

if __name__ == "__main__":
    ledger = os.open(sys.argv[1], os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    real_sync = os.fdatasync

    def sync(fd):
        size = os.fstat(fd).st_size
        real_sync(fd)
        os.write(ledger, f"{size} {os.readlink(f'/proc/self/fd/{fd}')}\n".encode())

    os.fdatasync = sync
    writer.WRITE_EVERY_S, writer.SYNC_EVERY_S = 0.005, 0.05
    sys.exit(main(sys.argv[2:]))

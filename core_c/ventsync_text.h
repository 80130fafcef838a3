/* Number parsing. A part of ventsync.h, which is the header to include. */

/* The ventsync core: all per-sample work. C99, caller-owned state, no allocation, no I/O.
 *
 * edge/ventsync/core/ is its twin, file for file. Both give the same bits if this is compiled
 * with -ffp-contract=off. The bindings read this header, so it holds only declarations and
 * #defines of plain integers.
 */
#ifndef VENTSYNC_H
#define VENTSYNC_H

#include <stddef.h>
#include <stdint.h>

#include "ventsync_text.h"

#endif

"""Runs in ventMAP's own environment: prints the CPU time of its breath measurements of a file."""

import json
import sys
import time

from ventmap.breath_meta import get_file_breath_meta

started_s = time.process_time()
rows = get_file_breath_meta(sys.argv[1])
print(json.dumps({"cpu_s": time.process_time() - started_s, "breaths": len(rows) - 1}))

"""Fails unless auditwheel finds that a Linux wheel needs no more than manylinux2014 offers.

`auditwheel show` reports the tag that a wheel deserves, but succeeds whatever that is.
"""

import re
import subprocess
import sys

[wheel] = sys.argv[1:]
report = subprocess.check_output(
    [sys.executable, "-m", "auditwheel", "show", wheel], encoding="utf-8"
)
found = re.search(r'platform\s+tag:\s+"(manylinux_2_(\d+)_\w+)"', report)
if not found or int(found[2]) > 17 or "manylinux2014" not in wheel:
    sys.exit(f"{report}\n{wheel} is not a manylinux2014 wheel")
print(f"auditwheel: {wheel} is consistent with {found[1]}")

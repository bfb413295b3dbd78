"""Runs a script that picks its backend by name, with PyNN's `get_simulator`."""

import runpy
import sys
from pathlib import Path

import pyNN

import sparsehawk.pynn

if __name__ == "__main__":
    if len(sys.argv) < 2 or not Path(sys.argv[1]).is_file():
        got = repr(sys.argv[1]) if sys.argv[1:] else "none"
        sys.exit(f"usage: python -m sparsehawk.pynn SCRIPT [ARGUMENTS]. It needs a file, got {got}")
    # PyNN looks for backends only inside its own package.
    sys.modules["pyNN.sparsehawk"] = pyNN.sparsehawk = sparsehawk.pynn
    del sys.argv[0]
    sys.path[0] = str(Path(sys.argv[0]).resolve().parent)
    runpy.run_path(sys.argv[0], run_name="__main__")

"""What every target shares: a scratch file, a first corpus, and what counts as a failure.

A target fails if it raises anything but a refusal, crashes, takes over 20 s or grows past 2 GB.
Arguments go to libFuzzer, as in `python fuzz/tables.py -max_total_time=60`; the name of a file
replays it. The corpus and the inputs that failed are kept in fuzz/found/.
"""

import os
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import atheris

os.environ.setdefault("POLARS_MAX_THREADS", "1")

with atheris.instrument_imports(include=["sparsehawk"]):
    import sparsehawk as sh
    from sparsehawk._base import memory

ROOT = Path(__file__).parents[1]
PACKAGE = Path(sh.__file__).parent

# So that an input which asks for gigabytes is refused on any machine.
memory.limit = lambda: 2e8

_scratch = tempfile.TemporaryDirectory()


def as_file(data):
    path = Path(_scratch.name) / "input"
    path.write_bytes(data)
    return path


def run(target, seeds, *, refusals=(ValueError,), words=(), longest=2048, **setup):
    def attempt(data):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                target(data)
            except (sh.SparsehawkError, *refusals) as error:
                origin = Path(traceback.extract_tb(error.__traceback__)[-1].filename)
                if isinstance(error, UnicodeError) or PACKAGE not in origin.parents:
                    raise  # a library's, which names neither the file nor the line

    found = ROOT / "fuzz" / "found" / Path(sys.argv[0]).stem
    (corpus := found / "corpus").mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed.encode() if isinstance(seed, str) else seed)
    escaped = ("".join(f"\\x{byte:02x}" for byte in word.encode()) for word in words)
    (found / "words").write_text("".join(f'"{word}"\n' for word in escaped), "utf-8")
    options = ["-timeout=20", "-len_control=0", "-rss_limit_mb=2048", f"-max_len={longest}"]
    options += [f"-artifact_prefix={found}/", *[f"-dict={found / 'words'}"] * bool(words)]
    if all(word.startswith("-") for word in sys.argv[1:]):
        options.append(str(corpus))
    atheris.Setup([sys.argv[0], *options, *sys.argv[1:]], attempt, **setup)
    atheris.Fuzz()

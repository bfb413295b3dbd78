"""The command line. Results go to standard output or to files, and all else to standard error."""

import errno
import functools
import io
import os
import stat
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from sparsehawk._base.errors import SparsehawkError
from sparsehawk._cli import arguments, ranks

_FAILING = ("strict", "surrogateescape")
"""The handlers that raise at a character which the encoding lacks."""


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in _FAILING:
        # A label that the console cannot show must not cost the result. CSV is always in UTF-8.
        sys.stdout.reconfigure(errors="backslashreplace")
    options = arguments.parser().parse_args(argv)
    if status := _run(options):
        ranks.excuse(options)
    return status


def _run(options: Any) -> int:
    # Events and their windows may come from one file, and then draw the same warning.
    warn_once = functools.cache(lambda message: _report("warning", message))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
            warnings.simplefilter("always", UserWarning)
            status = options.run(options) or 0
            sys.stdout.flush()
            return status
    except KeyboardInterrupt as error:
        _report("error", "interrupted", error)
        return 130
    except OSError as error:
        if _is_broken_pipe(error):
            # The reader has had enough, and Python must not try to flush to it again on leaving.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        _report("error", f"{error.filename}: {error.strerror}" if error.filename else error, error)
    except (SparsehawkError, ValueError, TypeError, ImportError, MemoryError) as error:
        _report("error", str(error) or "out of memory", error)
    return 1


def _is_broken_pipe(error: OSError) -> bool:
    if sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None:
        return stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)  # that is how Windows says it
    return isinstance(error, BrokenPipeError)


def _report(kind: str, message: object, error: BaseException | None = None) -> None:
    notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
    print(f"sparsehawk: {kind}: {arguments.in_flags(str(message))}{notes}", file=sys.stderr)

"""The command line. Results go to standard output or to files, and all else to standard error."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from sparsehawk._base.errors import SparsehawkError
from sparsehawk._cli import arguments, ranks


def main(argv: Sequence[str] | None = None) -> int:
    options = arguments.parser().parse_args(argv)
    if status := _run(options):
        ranks.excuse(options)
    return status


def _run(options: Any) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _report("warning", message)
            warnings.simplefilter("always", UserWarning)
            status = options.run(options) or 0
            sys.stdout.flush()
            return status
    except BrokenPipeError:
        # The reader has had enough, and Python must not try to flush to it again on leaving.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt as error:
        _report("error", "interrupted", error)
        return 130
    except OSError as error:
        _report("error", f"{error.filename}: {error.strerror}" if error.filename else error, error)
    except (SparsehawkError, ValueError, TypeError, ImportError, MemoryError) as error:
        _report("error", str(error) or "out of memory", error)
    return 1


def _report(kind: str, message: object, error: BaseException | None = None) -> None:
    notes = "".join(f" ({note})" for note in getattr(error, "__notes__", ()))
    print(f"sparsehawk: {kind}: {arguments.in_flags(str(message))}{notes}", file=sys.stderr)

"""The command line. It parses, calls the library and prints."""

import io
import os
import signal
import sys
from collections.abc import Sequence

from bayesbass.cli.arguments import as_options
from bayesbass.cli.options import parser, spelt_out
from bayesbass.errors import BayesBassError, collected


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Results go to standard output; progress, warnings and errors to standard error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # its code page may lack the letters of a name
            stream.reconfigure(errors="backslashreplace")
    with collected(_show):
        try:
            # The package's own handler served while it was loading. From here, work must be able to tidy up.
            if getattr(signal.getsignal(signal.SIGINT), "__module__", None) == "bayesbass":
                signal.signal(signal.SIGINT, signal.default_int_handler)
            arguments = parser().parse_args(spelt_out(sys.argv[1:] if argv is None else argv))
            arguments.run(arguments)
        except BayesBassError as error:
            print(f"bayesbass: error: {as_options(str(error))}", file=sys.stderr)
            return 2
        except BrokenPipeError:
            # The reader, such as `head`, has all it wants. Python would complain again on flushing.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except KeyboardInterrupt:
            print("bayesbass: stopped", file=sys.stderr)
            return 130
    return 0


def _show(message: str) -> None:
    print(f"Warning: {as_options(message)}", file=sys.stderr)

"""The command line."""

import argparse
import errno
import os
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from .._files.variables import AdvisedError
from .._version import __version__
from . import ahead_of_time, flags, reproduce, solving
from .terminal import say

_COMMANDS = {
    "solve": (flags.add_arguments, solving.run),
    "reproduce": (reproduce.add_arguments, reproduce.run),
    "warmup": (ahead_of_time.add_warmup_arguments, ahead_of_time.run_warmup),
    "export": (ahead_of_time.add_export_arguments, ahead_of_time.run_export),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        # Left alone, argparse takes -1e1 for a flag.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf|nan)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see {self.prog} --help")


def _parser() -> argparse.ArgumentParser:
    description = "Optimize MIMO links through a beyond-diagonal reconfigurable surface."
    parser = _Parser(prog="fastunisym", description=description, allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"fastunisym {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{solve,reproduce,warmup,export}")
    for name, (add_arguments, run) in _COMMANDS.items():
        summary = run.__doc__
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add_arguments(command)
        command.set_defaults(run=run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Bad input gives one line on standard error, any advice, and the status 2."""
    try:
        options = _parser().parse_args(arguments)
        options.run(options)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt as interrupt:
        say(f"interrupted{f'; {interrupt}' if str(interrupt) else ''}")
        return 130
    except OSError as error:
        advice = "; check the path" * (error.errno not in (errno.ENOSPC, errno.EFBIG, None))
        say(f"{error.filename}: {error.strerror}{advice}" if error.filename else str(error))
        return 2
    except AdvisedError as error:
        say(*error.args)
        return 2
    except (ValueError, MemoryError, ImportError) as error:
        say(str(error) or "out of memory; split the links over several files")
        return 2
    return 0

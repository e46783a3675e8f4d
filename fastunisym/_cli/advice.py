"""The user's command again, with other choices for reading its file."""

import argparse
import shutil
import sys
from pathlib import Path

from .._files.readings import Choices
from .._host.shell import command_line
from ..kernels._table import PROBLEMS
from .job import needs_snr


def _program() -> list[str]:
    as_module = Path(sys.argv[0]).parts[-2:] == ("fastunisym", "__main__.py")
    if as_module and not shutil.which("fastunisym"):
        return [sys.executable, "-m", "fastunisym"]
    return ["fastunisym"]


def command(options: argparse.Namespace, choices: Choices) -> str:
    """A line for a shell. If an SNR is needed and missing, it has one for the user to replace."""
    flags = {f"--{name.replace('_', '-')}": value for name, value in choices._asdict().items()}
    if options.snr_db is not None:
        del flags["--snr-name"]
    elif choices.snr_name == "none" and needs_snr(PROBLEMS[options.objective]):
        flags |= {"--snr-name": None, "--snr-db": "0"}
    end = options.words.index("--") if "--" in options.words else len(options.words)
    words, typed = _program(), iter(options.words[:end])
    for word in typed:
        if word.partition("=")[0] not in flags:
            words.append(word)
        elif "=" not in word and word != "--g-elements-first":
            next(typed)
    for flag, value in flags.items():
        if isinstance(value, str):
            words += [f"{flag}={value}"] if value.startswith("-") else [flag, value]
        elif value:
            words.append(flag)
    return command_line(words + options.words[end:])

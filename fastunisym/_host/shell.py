"""Commands that the user can paste into their shell."""

import os
import re
import shlex
import sys
from collections.abc import Sequence


def _shell() -> str:
    """On Windows, Git Bash sets MSYSTEM and cmd sets PROMPT. PowerShell sets neither."""
    if sys.platform != "win32" or "MSYSTEM" in os.environ:
        return "sh"
    return "cmd" if "PROMPT" in os.environ else "powershell"


def quoted(word: str) -> str:
    """A word as the shell needs it. Double quotes are preferred, since all shells know them."""
    shell = _shell()
    if shell == "sh":
        plain = shlex.quote(word)
        return f'"{word}"' if plain != word and re.fullmatch(r"[\w.,:()+*' ]+", word) else plain
    if re.fullmatch(r"[\w.:=+/\\-]+", word):
        return word
    if shell == "powershell" and re.search(r'[$`"]', word):
        return "'" + word.replace("'", "''") + "'"
    # A program reads backslashes before a quote in pairs. cmd expands %NAME% even within quotes,
    # but not if a quote is part of the name.
    pieces = word.split("%") if shell == "cmd" else [word]
    escaped = (re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", piece) for piece in pieces)
    return "%".join(f'"{piece}"' for piece in escaped)


def command_line(words: Sequence[str]) -> str:
    """A program and its arguments as one line."""
    line = " ".join(map(quoted, words))
    return f"& {line}" if _shell() == "powershell" and line[0] in "'\"" else line

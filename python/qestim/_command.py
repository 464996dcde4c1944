"""Runs the command in a process of its own, which an interrupt can end at any moment."""

import html
import re
import subprocess
import sys
import warnings
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from qestim._native import Error


class InputWarning(UserWarning):
    """What the command would print as a warning."""


class Outcome(NamedTuple):
    output: str
    errors: str


def warn(messages: Iterable[str], stacklevel: int = 3) -> None:
    for message in messages:
        warnings.warn(message.removeprefix("warning: ").rstrip(), InputWarning, stacklevel)


def settings(values: Mapping[str, object] | None) -> list[str]:
    return [f"{name}={value}" for name, value in (values or {}).items()]


def flags(options: Mapping[str, object]) -> list[str]:
    """True is a bare flag, and a list or a mapping repeats its flag."""
    words = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, Mapping):
            value = settings(value)
        if value is True:
            words.append(flag)
        elif isinstance(value, list | tuple):
            words += [f"{flag}={each}" for each in value]
        elif value is not None and value is not False:
            words.append(f"{flag}={value}")
    return words


def call(command: str, files: Iterable[object], options: Mapping[str, object]) -> Outcome:
    """Raises unless the command gave a result. A failed verification is one."""
    # A bare `python -m` would take a folder `qestim` in the working directory for the module.
    start = f"import sys; sys.path[:] = {sys.path!r}; from qestim.__main__ import main; main()"
    words = [sys.executable, "-c", start, command, *flags(options), "--", *map(str, files)]
    done = subprocess.run(words, capture_output=True, encoding="utf-8", errors="replace")
    messages = re.split(r"^(?=warning: |error: )", done.stderr, flags=re.MULTILINE)
    warn((it for it in messages if it.startswith("warning: ")), stacklevel=4)
    errors = "".join(it for it in messages if not it.startswith("warning: ")).strip()
    if done.returncode != 0 and not (command == "verify" and '"passed": false' in done.stdout):
        raise Error(errors or f"the command ended with status {done.returncode}")
    return Outcome(done.stdout, errors)


def inline(page: str) -> str:
    """A frame keeps the report's style and the notebook's apart."""
    style = "width: 100%; height: 48em; border: 0"
    return f'<iframe sandbox srcdoc="{html.escape(page)}" style="{style}"></iframe>'

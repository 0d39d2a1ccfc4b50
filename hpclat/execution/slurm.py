"""Filling in a template of slurm/. The templates are working scripts, so this replaces their defaults."""

import re
import shlex
from collections.abc import Mapping, Sequence

from hpclat.errors import InputError
from hpclat.installation import shipped

MODULES_MARK = "# module load ..."


def fill(
    template: str,
    directives: Mapping[str, object],
    settings: Mapping[str, str | Sequence[str]],
    modules: Sequence[str] = (),
) -> str:
    """The text of a batch script. Whatever is given stays text to sbatch and to the shell.

    Parameters
    ----------
    directives
        Options of sbatch by their long names; those that are None stay as the template has them.
    settings
        Values of the template's shell variables; a list gives an array.
    modules
        Each is the names for one `module load`, or a whole `module ...` command.
    """
    lines = (shipped("slurm") / f"{template}.sh").read_text(encoding="utf-8").splitlines()
    end = 1 + max(index for index, line in enumerate(lines) if line.startswith("#SBATCH"))
    head, body = lines[:end], lines[end:]
    for name, value in directives.items():
        if value is not None:
            place = _find(head, f"#SBATCH --{name}=")
            head[place : place + 1] = [f"#SBATCH --{name}={_for_sbatch(name, str(value))}"]
    for name, words in settings.items():
        quoted = shlex.quote(words) if isinstance(words, str) else f"({shlex.join(words)})"
        body[_find(body, f"{name}=")] = f"{name}={quoted}"
    if modules:
        body[body.index(MODULES_MARK)] = "\n".join(map(_module_command, modules))
    return "\n".join([*head, *body, ""])


def _find(lines: Sequence[str], start: str) -> int:
    """The index of the line that starts so, or else the one after the last."""
    return next((index for index, line in enumerate(lines) if line.startswith(start)), len(lines))


def _for_sbatch(name: str, text: str) -> str:
    """sbatch reads these lines itself: it knows quotes and backslashes, but a value ends with its line."""
    if not text or not text.isprintable():
        raise InputError(f"--{name} {text!r} must be printable text on one line")
    if re.fullmatch(r"[\w@%+=:,./-]+", text):
        return text
    return '"' + re.sub(r'(["\\])', r"\\\1", text) + '"'


def _module_command(text: str) -> str:
    words = text.split()
    if not words or not text.isprintable():
        raise InputError(f"--module {text!r} must name modules, on one line")
    return shlex.join(words if words[0] == "module" else ["module", "load", *words])

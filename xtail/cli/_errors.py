"""The command's own error, and the library's messages in the command's terms."""

import re
from collections.abc import Iterable

_FLAGS = {
    "observations_per_year": "--observations-per-year",
    "k_plus": "--k-plus",
    "max_distance": "--max-distance",
}


class InputError(Exception):
    """Bad input, with a message that names the cause and the option that settles it."""


def listed(names: Iterable[object], most: int = 50) -> str:
    shown = [repr(str(name)) for name in names]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "") or "none"


def in_flags(message: str) -> str:
    """Reword a remedy meant for Python users."""
    for pattern, flag in _FLAGS.items():
        message = re.sub(pattern, flag, message)
    return message

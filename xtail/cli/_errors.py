"""The command's own error, and the library's messages in the command's terms."""

import re
from collections.abc import Iterable

# Remedies that the library words for Python, and the same for the command. Longer phrases come first.
_REMEDIES = {
    r"Give observations_per_year(?=\.)|Give the observations per year": "Give --observations-per-year",
    r"(?<=no meaning here\. Give )": "--time for a table's dates, or ",
    r"For daily data, use .*": "For daily data, give --match day.",
    r"Give them the same index \(one table\).*": "Put the variables in one table, or keep one row a date.",
    r"( first)?, (as )?with \.(resample|convert_calendar|sel|rename)\b.*": " beforehand.",
    r"as with k=range.*": "as with --k 10:1000:10.",
    r"Mark those values as missing": "Name those values with --missing",
    r"Mark the capped values as censored": "Mark the capped values with --censored",
    r"Use fit with automatic blocks": "Use --method gpd or pareto, with --block auto",
    r"not a day apart": "not a day apart (--lag)",
    r" For an index near or under -1, use moment\.": "",
    r"Fit the GPD": "Use --method gpd",
    r"fit the GPD": "use --method gpd",
    r"only xtail\.fit estimates": "only --method gpd and pareto estimate",
    r"Try opening your dataset.*": "Give the file's time axis units such as 'days since 1900-01-01'.",
    r"math\.inf": "inf",
    r"^period(?= must)": "--return-period",
    r"^p(?= must)": "P of --quantile and --shortfall",
    r"^(k|fraction|threshold|confidence)(?= must)": r"--\1",
    r"\b(a (?:larger|smaller)|another|or a) (k|threshold|fraction)\b": r"\1 --\2",
    r"\b(clusters|censored|block)=(True|'\w+')?": r"--\1 ",
    r"\bk_plus\b": "--k-plus",
    r"\bmax_distance\b": "--max-distance",
    r"\bobservations_per_year\b": "--observations-per-year",
}


class InputError(Exception):
    """Bad input, with a message that names the cause and the option that settles it."""


def listed(names: Iterable[object], most: int = 50) -> str:
    shown = [repr(str(name)) for name in names]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "") or "none"


def in_flags(message: str) -> str:
    """Reword a remedy meant for Python users."""
    for pattern, remedy in _REMEDIES.items():
        message = re.sub(pattern, remedy, message)
    return " ".join(message.split())

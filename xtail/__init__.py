"""Tail estimation on many series at once, borrowing strength from longer related records."""

from xtail._version import __version__

__all__ = ["__version__"]

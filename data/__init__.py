"""Records of systems: the format, its readers, and the bundled data sets."""

from .records import Records

__all__ = ["Records"]

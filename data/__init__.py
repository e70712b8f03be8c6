"""Records of systems: the format, its readers, and the bundled data sets."""

from .datasets import load_dataset
from .readers.reader import read_records
from .records import Records

__all__ = ["Records", "load_dataset", "read_records"]

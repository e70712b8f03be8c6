"""The models, one to a file."""

from .life_test import LifeTestModel
from .load_sharing import LoadSharingModel

__all__ = ["LifeTestModel", "LoadSharingModel"]

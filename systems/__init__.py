"""Structure functions: which components a system needs, and which shocks kill which."""

from .open_psa import read_open_psa
from .system import System

__all__ = ["System", "read_open_psa"]

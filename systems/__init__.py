"""Structure functions: which components a system needs, and which shocks kill which."""

from .system import System

__all__ = ["System"]

"""Models of how systems are observed, and what can be done with their fits.

The names are listed in `__init__.pyi` and load on first use, so that the command line can refuse
a bad file without waiting for PyMC.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

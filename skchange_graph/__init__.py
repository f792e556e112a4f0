"""Trend tests, change detection and wear estimation for sktime and scikit-learn."""

import lazy_loader

from skchange_graph._compat import modules as _old_modules

__version__ = "0.2.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_old_modules.install()

"""Simulate and map 2D atrial tissue in atrial fibrillation.

The names here are the public interface, for scripts and plugins alike. Each loads on first use
(see `__init__.pyi`), so that `import atrimap` is quick and headless work never imports Qt.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

__version__ = "0.1.0"

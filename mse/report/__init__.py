"""Figures of stored results. Each function takes `Results` and gives a matplotlib figure: see docs/report.md."""

import lazy_loader

# All that is public is listed in __init__.pyi, where type checkers see it. Each name is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

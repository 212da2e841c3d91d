"""Read files into Raw and Epochs, those into clean segments, and arrays back."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

"""Find the artifacts of a recording, and give it back without them."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# The artifacts. They stand here as the command's --help needs them, and must not wait.
KINDS = ("eye", "heart", "muscle", "line", "channel")

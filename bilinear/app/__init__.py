"""`bilinear app`: the main job on one local page. It has no arithmetic of its own."""

from bilinear.app.server import listening

__all__ = ["listening"]

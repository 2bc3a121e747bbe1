"""The error that a layout raises when it cannot be meshed."""


class LayoutError(Exception):
    """The skin's mesh cannot be cut along these ribs. The message says where."""

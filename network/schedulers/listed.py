"""What the schedulers that read a list of contacts or edges have in common."""

from popemu.network.schedulers.reach import Sparse


class Listed(Sparse):
    """The keys that say how to read a scheduler's `file`."""

"""The right to write one partition's checkpoint, until someone else claims it."""

from consumers.state.checkpoint import Checkpoint, Partition
from consumers.store.fence import FencedHash, RefusedError
from consumers.store.store import Store, read_head
from synopses import DamagedError

__all__ = ["Lease", "RefusedError"]


class Lease:
    """Claims a partition, and loads it. Every method may raise RefusedError or UnavailableError.

    `stored` is None if there was no usable head, and then `damage` says if there was an unusable
    one. `in_doubt` is true after a save that failed, and may or may not have arrived.
    """

    def __init__(self, store: Store, partition: Partition) -> None:
        store.head(partition)  # one of a newer version must stay unclaimed
        self._hash = FencedHash(store, store.key(partition))
        self.stored: Checkpoint | None = None
        self.damage = self._hash.damage
        self.in_doubt = False
        try:
            head = read_head(partition, self._hash.head)
        except DamagedError as error:
            head, self.damage = None, str(error)
        if head:
            self.stored = Checkpoint(head, self._hash.read(head.page_names()))
            self._hash.sweep(head.page_names())

    def save(self, checkpoint: Checkpoint) -> int:
        """Writes state and offsets at once; returns the bytes sent."""
        self.in_doubt = True
        head, pages = checkpoint.head, checkpoint.pages
        sent = self._hash.write(head.to_bytes(), head.page_names(), pages)
        self.stored, self.in_doubt = checkpoint, False
        return sent

    def intact(self) -> bool:
        """Checks the fence and a part of the checkpoint. If it is not, the next save mends it."""
        return self._hash.intact()

    def delete(self) -> None:
        """Removes the partition's key, unless someone else has claimed it since."""
        self._hash.delete()

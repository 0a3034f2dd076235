"""How a restarted controller tells what each label and identifier in its switch is for.

A row carries a digest of its purpose as P4Runtime's opaque metadata. So the binding of a FEC to
its label survives with the forwarding state, as RFC 3478 section 3.1 needs, and with no file.
"""

import hashlib

from tailguard.forwarding.numbers import NumberPool
from tailguard.forwarding.tables import Rows, Table

_DIGEST_SIZE = 8


def digest(purpose: object) -> bytes:
    """`purpose` must have the same `repr` in every process."""
    return hashlib.blake2b(repr(purpose).encode(), digest_size=_DIGEST_SIZE).digest()


def mark_stale(found: Rows, table: Table, pool: NumberPool) -> None:
    """Keeps each number that a table uses for what it was bound to, until recovery ends."""
    for at, row in found.items():
        if at.table is table and isinstance(at.key[0], int):
            # A multicast group has no metadata, and is known by its replicas.
            pool.set_aside(at.key[0], row.purpose or digest(row.params))

"""The products that stand for a whole shop. They are chosen by name, so no order of rows and no
split of them changes the choice."""

from __future__ import annotations

import hashlib
import heapq
from collections.abc import Iterable

from .statuses import is_fee

SAMPLE = 10_000
"""What products share is learnt from at most this many."""


def name_hash(name: str) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(errors="replace"), digest_size=7).digest())


def first_by_hash(names: Iterable[str]) -> list[str]:
    first = heapq.nsmallest(SAMPLE + 100, names, key=name_hash)
    return [name for name in first if not is_fee(name)][:SAMPLE]

"""The names of products, and the other spellings that exports give them."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from .cells import Codes, Indices, Mask, places_among
from .table import Table

_ONLY_VARIANT = ("default title", "regular")
"""What Shopify and Square call the variant of a product that has no others."""


def product_codes(table: Table, keys: Sequence[str]) -> Codes:
    """Each row's product. Spaces around a name do not count, and several keys are joined by "|"."""
    first, *rest = (table.coded(key) for key in keys)
    for part in rest:
        first = first.joined(part)
    if len(set(first.names)) < len(first.names):
        raise table.error('two products would have the same name once their keys are joined by "|"')
    return first


def bare_code(name: str) -> str:
    """What is left of a code after any spreadsheet or platform: 7 for 007, '007 and [007] Mug."""
    if name[:1] not in "0'[":
        return name
    name = re.sub(r"^\[([^\]]+)\] .*|^'", r"\1", name)
    return name.lstrip("0") or name if name.isdigit() else name


def bare_title(name: str) -> str:
    """Without the case and the marks that join a title to its variant."""
    return re.sub(r"[\W_]+", " ", name).strip().casefold()


def titles(table: Table, columns: Sequence[str]) -> Codes:
    """Each row's title with its variant, from these `columns`. It is blank where the first is."""
    found = table.coded(columns[0])
    for position, name in enumerate(columns[1:]):
        part, mark = table.coded(name), " / " if position else " - "
        ends = ["", *("" if x.lower() in _ONLY_VARIANT else mark + x for x in part.names)]
        pairs = found.codes.astype(np.int64) * len(ends) + part.codes + 1
        distinct, codes = np.unique(pairs, return_inverse=True)
        texts = (divmod(pair, len(ends)) for pair in distinct.tolist())
        found = Codes.of([found.names[i] + ends[j] if i >= 0 else "" for i, j in texts], codes)
    return found


def or_titles(found: Codes, table: Table, columns: Sequence[str], where: Mask) -> Codes:
    """The products in a platform's export. In the rows `where`, one without a code has its
    title."""
    # An apostrophe keeps a spreadsheet from taking a code for a number or a formula.
    names, codes = [re.sub("^'(?=[0-9=+@-])", "", name) for name in found.names], found.codes
    if columns and (lacking := (codes < 0) & where).any():
        own = titles(table, columns)
        codes = np.where(lacking & (own.codes >= 0), len(names) + own.codes, codes)
        names += own.names
    return Codes.of(names, codes)


def sole(pairs: Iterable[tuple[str, int]]) -> dict[str, int]:
    """The value of each key that has only one."""
    distinct = set(pairs)
    counts = Counter(key for key, _ in distinct)
    return {key: value for key, value in distinct if counts[key] == 1}


def matched(
    names: Sequence[str], own_titles: Sequence[str | None], known: Sequence[str]
) -> Indices:
    """The place of each of the `names` among the `known`, or −1. One that is not there as it is
    spelt may be by its bare code, or by its title."""
    places = places_among(names, known)
    for bare, own in ((bare_code, names), (bare_title, own_titles)):
        if len(own) and (places < 0).any():
            taken = set(places.tolist())
            left = sole((bare(x), place) for place, x in enumerate(known) if place not in taken)
            lacking = np.flatnonzero(places < 0).tolist()
            for key, row in sole((bare(own[row] or ""), row) for row in lacking).items():
                places[row] = left.get(key, -1) if key else -1
    return places


def near_twins(names: Iterable[str]) -> str | None:
    """A warning of the first two `names` that differ only in their case or their spaces."""
    seen: dict[str, str] = {}
    for name in names:
        plain = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        if (first := seen.setdefault(plain, name)) != name:
            return f"{first!r} and {name!r} are fitted as two products; is one mistyped?"
    return None

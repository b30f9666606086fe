"""The names of months and weekdays, from the Unicode locale data that Babel carries."""

from __future__ import annotations

import re
import unicodedata
from functools import cache

# Where two share an abbreviation, the earlier has its way. Croatian is absent: its names are those
# of other months in Polish and Czech.
_LOCALES = "en de de_AT fr es it pt nl sv da nb fi pl cs sk hu ro tr el ru uk bg ca id"
_WINDOWS_MARCH = "mrz"
_FILLER = re.compile(r"st|nd|rd|th|er|of|de|del|den|le|feira|г|r|р")


def words_of(text: str) -> list[str]:
    """Those in a Latin, Greek or Cyrillic script, without case or accents."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text.casefold()))
    return [x for x in re.findall("[a-z\u00df-\u04ff]+", bare) if not _FILLER.fullmatch(x)]


@cache
def _names(locale: str) -> tuple[dict[str, int], set[str]]:
    from babel import Locale

    known = Locale.parse(locale)
    forms = [(x, y) for x in ("format", "stand-alone") for y in ("wide", "abbreviated")]
    months = {
        word: month
        for context, width in forms
        for month, name in known.months[context][width].items()
        for word in words_of(name)[-1:]
    }
    days = (name for context, width in forms for name in known.days[context][width].values())
    return months | {_WINDOWS_MARCH: 3}, {word for name in days for word in words_of(name)}


@cache
def month_of(word: str) -> int | None:
    """Any clear abbreviation will do."""
    for locale in _LOCALES.split() * (len(word) >= 3):
        found = {month for name, month in _names(locale)[0].items() if name.startswith(word)}
        if len(found) == 1:
            return found.pop()
    return None


@cache
def is_weekday(word: str) -> bool:
    names = (name for locale in _LOCALES.split() for name in _names(locale)[1])
    return any(name == word or (len(word) >= 2 and name.startswith(word)) for name in names)

"""Numbers as people write them: 1.234,50 €, $1,234.50, 12%, (3).

A text is read both with a decimal point and with a decimal comma. Most can be read in only one way,
or mean the same in both. The few that cannot, such as 1,234, follow the others of their file.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import Literal, TypeAlias

DecimalMark: TypeAlias = Literal[".", ","]

_CURRENCY_WORDS = """RMB TL Rp RM Rs Re R kr zł zl Kč Ft Fr SFr lei лв руб р грн din kn Dh Dhs KSh
    Tk S/ đ 円 元 圓 원 บาท ฿ ৳ ﷼ ￥ ￡ ريال ر.س د.إ euro euros dollar dollars yen yuan"""
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_EXACT = re.compile(r"-?[0-9]\.[0-9]{17}e[+-][0-9]+")


@cache
def currency_pattern() -> str:
    """A pattern for a currency's sign, name or code."""
    from babel.numbers import list_currencies

    names = "|".join([*sorted(list_currencies()), *_CURRENCY_WORDS.split()])
    return rf"(?:[A-Z]{{0,2}}\$|[¢£¤¥\u20a0-\u20bf]|(?i:{names})\.?)"


@cache
def _number_pattern(with_currency: bool) -> re.Pattern[str]:
    """Its groups are a sign, one after a currency, the digits, an exponent and a percent sign."""
    currency = currency_pattern() if with_currency else "(?!)"
    digits = r"([0-9.,][0-9.,'’\s]*?)([eE][+-]?[0-9]+)?"
    return re.compile(rf"([+-]?)\s*(?:{currency}\s*([+-]?))?{digits}\s*(?:(%)|{currency})?")


def _digits(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:([{thousands}'’\s])(?:[0-9]{{2,3}}\2)*[0-9]{{3}})"
    return re.compile(rf"({grouped}|[0-9]*)(?:[{decimal}]([0-9]*))?")


_DIGITS: dict[DecimalMark, re.Pattern[str]] = {".": _digits(".", ","), ",": _digits(",", ".")}


def exact(number: float) -> str:
    """A number that was never text, in a form that says nothing of the file's decimal mark."""
    return f"{number:.17e}"


def is_exact(text: str) -> bool:
    return bool(_EXACT.fullmatch(text))


@lru_cache(maxsize=1 << 16)
def number_readings(text: str) -> dict[DecimalMark, float]:
    """The number that `text` is under each decimal mark that it allows."""
    if is_exact(text):
        return dict.fromkeys(_DIGITS, float(text))
    text = text.translate(_FULL_WIDTH).strip().replace("−", "-")
    # 199,- is a whole amount, and 2.2- a negative one.
    text = re.sub(r"(?<=[0-9])(?:[.,][-–]{1,2}|/-)(?![0-9])", "", text)
    if negative := re.fullmatch(r"\((.*)\)|(.*[^-])-", text):
        text = f"-{(negative[1] or negative[2] or '').strip()}"
    # The currencies' names are slow to load, and most texts have none.
    pattern = _number_pattern(bool(re.search(r"[^0-9.,%\s+-]", text)))
    number = pattern.fullmatch(text) if len(text) < 400 else None
    if not number or (number[1] and number[2]) or (number[4] and number[5]):
        return {}
    sign = number[1] or number[2] or ""
    exponent = "e-2" if number[5] else number[4] or ""
    readings = {}
    for mark, digits in _DIGITS.items():
        parts = digits.fullmatch(number[3])
        if parts and (parts[1] or parts[3]) and not (parts[2] and number[4]):
            whole = re.sub("[^0-9]", "", parts[1])
            readings[mark] = float(f"{sign}0{whole}.{parts[3] or 0}{exponent}")
    return readings


def read_number(text: str, mark: DecimalMark) -> float | None:
    """The `mark` matters only to a text that can be read with either."""
    readings = number_readings(text)
    return readings.get(mark, next(iter(readings.values()), None))


def is_ambiguous(text: str) -> bool:
    return len(set(number_readings(text).values())) > 1


def marks_shown(texts: Iterable[str]) -> set[DecimalMark]:
    """The decimal marks of the texts that can be read in only one way."""
    readings = map(number_readings, texts)
    return {mark for each in readings if len(each) == 1 for mark in each}

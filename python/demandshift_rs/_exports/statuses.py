"""The words by which an export says that a row is no sale."""

from __future__ import annotations

import re
from typing import Literal, TypeAlias

from .._tables.headers import header_key
from .audit import TOTAL

Meaning: TypeAlias = Literal["cancelled", "unconfirmed", "credit", "sale"]

_CANCELLED = re.compile(
    r"cancel|void|fail|declin|trash|storn|annul|^(wc-)?(refunded|returned|expired|rejected)"
)
_PLAINLY_CANCELLED = re.compile(r"cancel(l?ed)?|void(ed)?|failed|refunded|storn\w*|annul\w*")
_UNCONFIRMED = re.compile(
    r"((wc|auto|checkout)[ _-])*(draft|quot(e|ation)|estimate|pro[ -]?forma|entwurf|angebot|devis"
    r"|brouillon|borrador|presupuesto|(pending|awaiting)[ _-]payment|abandoned)"
    r"([ _-](sent|order|invoice))?"
)
_CREDIT = re.compile(
    r"((sales|customer|out)[ _-])?(credit([ _-]?(note|memo))?|refund|return)( order| receipt)?"
    r"|c[nm]|rma|gutschrift|retoure|avoir|abono|nota de crédito|nota di credito|creditnota"
)
_SALE = re.compile(
    r"paid|complet|ship|deliver|fulfil|process|sale|sold|invoice|order|pay|done|clos|confirm|open"
    r"|hold|pending|authori|approv|post|lock|new|activ|partial|succe|settl|dispatch|receipt|rechnung"
    r"|factur|abgeschl|bezahlt|^ok$"
)
_FEE = re.compile(
    r"(?:(?:standard|express|free|dotcom) )?(?:post(?:age)?|shipping|delivery|carriage|freight)"
    r"(?: (?:charges?|costs?|(?:and|&) (?:handling|packing)))?|(?:.* |amazon)?fees?|.* charges?"
    r"|discount|coupon|tips?|gratuity|tax|vat|rounding|adjustment|manual|custom amount"
    rf"|all (?:products|items)|{TOTAL.pattern}",
    re.I,
)


def is_fee(name: str) -> bool:
    return bool(_FEE.fullmatch(name.replace("_", " ")))


def is_vague(header: str) -> bool:
    """Whether a column of statuses may as well hold a place, or a kind of product."""
    return header_key(header) in ("state", "type")


def meaning_of(status: str, header: str, unsold: str) -> Meaning | None:
    """None if it is not known. A layout may have `unsold` statuses of its own."""
    status = status.lower()
    if (_PLAINLY_CANCELLED.fullmatch if is_vague(header) else _CANCELLED.search)(status):
        return "cancelled"
    # Odoo's state of a quotation that has been sent.
    is_quoted = status == "sent" and header.endswith("state")
    if is_quoted or _UNCONFIRMED.fullmatch(status) or (unsold and re.fullmatch(unsold, status)):
        return "unconfirmed"
    if _CREDIT.fullmatch(status):
        return "credit"
    return "sale" if _SALE.search(status) else None

"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata

_MARKS = "|.|..|...|:|-|--|\u2013|\u2014|?|na|n/a|n.a.|n.a|nd|nan|-nan|<na>|null|none|missing|\\n"
_SPREADSHEET_MARKS = "#n/a|#n/a n/a|#na|#nv|#n/d|#value!|#div/0!|#num!|#ref!"
MISSING_MARKS = frozenset(f"{_MARKS}|{_SPREADSHEET_MARKS}".split("|"))

# How a workbook's numbers arrive. One that it shows in per cent has the sign after the fraction that it stores.
EXACT = re.compile(r"-?\d\.\d{17}e[-+]\d+%?")
UNCOMPUTED = "#formula without a value"
_PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_BODY = re.compile(r"([-+]?)([0-9.,' ]*[0-9][.,]?)(?:[eEdD]([-+]?[0-9]+))?")
_CODES = (
    "USD EUR GBP JPY CHF CAD AUD NZD CNY CNH RMB HKD SGD TWD KRW INR IDR MYR THB PHP VND SEK NOK DKK ISK PLN CZK HUF "
    "RON RUB TRY ILS AED SAR QAR KWD EGP NGN KES ZAR BRL MXN ARS CLP COP PEN"
)
_CURRENCY = rf"(?:US|R|AU?|CA?|HK|NZ|S|NT|MX)?[$€£¥₹₩₽₺₪]|{'|'.join(_CODES.split())}|kr\.?|zł|Kč|Fr\."
_ORNAMENT = re.compile(rf"^(?:{_CURRENCY})\s*|\s*(?:{_CURRENCY}|%)$")
_ACCOUNTING_ZERO = re.compile(rf"(?:{_CURRENCY})\s*[-\u2014]|[-\u2014]\s*(?:{_CURRENCY})")
CURRENCY = re.compile(_CURRENCY)
_GROUPED = r"[1-9][0-9]{{0,2}}(?:{0}[0-9]{{3}})+|[1-9][0-9]?(?:{0}[0-9]{{2}})+{0}[0-9]{{3}}"  # also India's lakhs
_FORMS = {
    decimal: re.compile(rf"([0-9]*|{_GROUPED.format(separator)})(?:{re.escape(decimal)}([0-9]*))?")
    for decimal, separator in ((".", "[,' ]"), (",", "[.' ]"))
}


def is_missing(text: str) -> bool:
    return text.lower() in MISSING_MARKS or text == UNCOMPUTED


def parse_number(text: str, decimal: str) -> float | None:
    """The finite number that `text` is with this decimal mark, or None. A percent sign is dropped."""
    if (decimal == "." and _PLAIN.fullmatch(text)) or EXACT.fullmatch(text):
        value = float(text.removesuffix("%"))
    else:
        parts = _BODY.fullmatch(bare(text))
        form = _FORMS[decimal].fullmatch(parts[2]) if parts else None
        if parts is None or form is None:
            return None
        value = float(f"{parts[1]}0{re.sub('[^0-9]', '', form[1])}.{form[2] or 0}e{parts[3] or 0}")
    return value if math.isfinite(value) else None


def bare(text: str) -> str:
    """Without currency, percent sign or a spreadsheet's text guard, and with the sign in front."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("\u2013", "-").replace("\u2019", "'")
    text = text.removeprefix("'").removeprefix("=").strip('"').strip()
    if _ACCOUNTING_ZERO.fullmatch(text):
        return "0"
    sign = ""
    for _ in range(2):  # the sign may stand outside the currency or inside it
        if not sign and text[:1] + text[-1:] == "()":
            sign = "-"
            text = text[1:-1].strip()
        elif not sign and text[:1] in ("-", "+"):
            sign = text[0]
            text = text[1:].strip()
        elif not sign and text[-1:] == "-":
            sign = "-"
            text = text[:-1].strip()
        text = _ORNAMENT.sub("", text)
    return sign + text


def is_number(text: str) -> bool:
    return parse_number(text, ".") is not None or parse_number(text, ",") is not None

"""Turn text into numbers: decimal marks, separators, currency signs, flags and top codes."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.arrays import Floats, Mask
from pipeline.errors import some
from pipeline.read.nodata import BLANKS
from pipeline.record import Kind
from pipeline.wording import counted

# Statistics offices mark a missing or secret value with signs, a letter or two, or a word.
_MARK = re.compile(
    r"[\W_]*([a-z]{1,2}|[a-z][./][a-z]|missing|suppressed|confidential|withheld)?[\W_]*|#[a-z/0]+[!?]"
)
# Eurostat's flags stand in alphabetical order. Other letters may be a unit or a scale.
_FLAG = re.compile(
    r"(.*\d)(?: (?!bn|cr)(?=.)b?c?d?e?f?i?n?p?r?s?u?v?z?| ?(?:E|[*†‡]+|\(\w\w?\)|\[\w\w?\]))"
)
_BOUND = re.compile(r"(?:[<>]=?|[≤≥]) ?(.+)|(.*\d) ?\+|(.*00)-")
_PLAIN = str.maketrans(
    {"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # Full-width forms.
)
# A closed list, because other letters may scale the number: 1.2M, 450k, 3 Mio.
_CURRENCY = (
    r"[A-Z]{0,3}\$|[£¥฿₠-⃀元円]|R|Rs\.?|Rp\.?|RM|S/\.?|kr\.?|zł|Kč|Ft|lei|KSh|"
    "USD|EUR|GBP|JPY|CNY|INR|BRL|ZAR|CAD|AUD|NZD|CHF|SEK|NOK|DKK|PLN|CZK|MXN|COP|CLP|ARS|KES|NGN"
)
_AMOUNT = re.compile(
    rf"(?P<sign>[-+]?) ?(?:(?P<before>{_CURRENCY}) ?(?P<inner>-?))?"
    rf"(?P<digits>[0-9.,' ]*[0-9][.,]?)(?P<exponent>[eE][-+]?[0-9]+)? ?(?P<after>{_CURRENCY})?"
)
_DIGITS = {
    mark: re.compile(
        # Groups of two are India's lakhs and crores.
        rf"(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{other}' ][0-9]{{3}})+"
        rf"|[1-9][0-9]?(?:{re.escape(other)}[0-9]{{2}})+{re.escape(other)}[0-9]{{3}})"
        rf"(?:[{mark}][0-9]*)?"
    )
    for mark, other in (".,", ",.")
}
_EITHER = r"^[-+]?[1-9][0-9]{0,2}\.[0-9]{3}$"


class NumberError(Exception):
    """The value at position `at` is no number, or could be either of two. `fix` may be blank."""

    def __init__(self, at: int, cause: str, fix: str) -> None:
        super().__init__(at, cause, fix)
        self.at, self.cause, self.fix = at, cause, fix


def _possible_marks(amount: re.Match[str] | None) -> str:
    """The decimal marks under which an amount is well formed."""
    if amount is None:
        return ""
    digits = amount["digits"]
    if amount["exponent"] and (marks := set(digits) & {".", ","}):
        return marks.pop() if re.fullmatch("[0-9]*[.,][0-9]*", digits) else ""
    return "".join(mark for mark in ".," if _DIGITS[mark].fullmatch(digits))


def decimal_marks(words: Iterable[str]) -> set[str]:
    """The decimal marks that some of the words prove."""
    possible = {_possible_marks(_AMOUNT.fullmatch(word.translate(_PLAIN))) for word in words}
    return possible & {".", ","}


def parse_numbers(
    text: pd.Series,
    decimal: str | None,
    usual_mark: Callable[[set[str]], str | None],
    needed: Mask,
    *,
    words_blank: bool,
    flags: bool,
) -> tuple[Floats, list[tuple[Kind, str]]]:
    """The numbers in trimmed text, and a sentence on each thing that had to be assumed.

    One decimal mark holds for all of them. `usual_mark` is asked, with the marks seen, only if they
    leave it open. A value that is not `needed` is NaN where it would be an error.
    """
    if decimal != "," and (plain := _plain_numbers(text, decimal)) is not None:
        return plain, []
    codes, distinct = pd.factorize(text)
    words, uses = distinct.tolist(), np.bincount(codes[needed], minlength=len(distinct))

    def fault(at: int, cause: str, fix: str) -> NumberError:
        return NumberError(int(((codes == at) & needed).argmax()), cause, fix)

    numbers = np.full(len(words), np.nan)
    amounts: dict[int, re.Match[str]] = {}
    annotated: dict[tuple[Kind, str], list[int]] = defaultdict(list)
    mark, currency = decimal, None
    for at in np.argsort(uses == 0, kind="stable").tolist():
        typed = words[at].translate(_PLAIN)
        word, amount = typed.lower(), _AMOUNT.fullmatch(typed)
        if word.lstrip("+-") in ("inf", "infinity"):
            numbers[at] = float(word)
            continue
        if word in BLANKS or (words_blank and re.fullmatch(r"\D*|#div/0!", word)):
            continue
        if amount is None and _MARK.fullmatch(word):
            annotated["assumed", "taken as missing"].append(at)
            continue
        if amount is None and (bound := _BOUND.fullmatch(typed)):
            annotated["warning", "taken at the stated bound"].append(at)
            amount = _AMOUNT.fullmatch(bound[bound.lastindex or 0])
        elif amount is None and flags and (flagged := _FLAG.fullmatch(typed)):
            annotated["assumed", "read without a flag"].append(at)
            amount = _AMOUNT.fullmatch(flagged[1])
        possible, sign = _possible_marks(amount), amount and (amount["before"] or amount["after"])
        if amount is None or not possible:
            wrong = "is not a number", ""
        elif mark and mark not in possible:
            basis = "`decimal` gives" if decimal else "the values above it have"
            wrong = f"does not fit the decimal mark '{mark}' that {basis}", "Use one throughout."
        elif sign and currency not in (None, sign):
            wrong = f"is not in {currency} like those above", "Use one currency."
        else:
            mark = possible if len(possible) == 1 else mark
            amounts[at], currency = amount, sign or currency
            continue
        if uses[at]:
            raise fault(at, *wrong)

    notes: list[tuple[Kind, str]] = []
    for (kind, fate), found in annotated.items():
        if shown := [f"'{words[at]}'" for at in found if uses[at]]:
            many = counted(uses[found].sum(), "value was", "values were")
            notes.append((kind, f"{many} {fate}: {some(shown, 3)}."))
    if mark is None:
        marked = {at: a["digits"] for at, a in amounts.items() if re.search("[.,]", a["digits"])}
        seen = {digits[-4] for at, digits in marked.items() if uses[at]}
        mark = usual_mark(seen) if seen else "."
        # Three decimals on every value is a format. On some only, they look like thousands.
        uneven = any(uses[at] for at in amounts.keys() - marked) or currency is not None
        if mark is None or len(seen) > 1 or (mark in seen and uneven):
            raise fault(
                next(iter(marked)),
                "may have a decimal mark or a thousands separator",
                'Name the file\'s decimal mark with `decimal: "."` or `decimal: ","`.',
            )
        if seen:
            role = "the decimal mark" if mark in seen else "a thousands separator"
            note = f"'{seen.pop()}' was taken as {role}. Set `decimal` if that is wrong."
            notes.append(("assumed", note))

    cleaned = str.maketrans(dict.fromkeys(".,' ") | {mark: "."})
    for at, amount in amounts.items():
        size = float(amount["digits"].translate(cleaned) + (amount["exponent"] or ""))
        numbers[at] = -size if "-" in (amount["sign"], amount["inner"]) else size
    return numbers[codes], notes


def _plain_numbers(text: pd.Series, decimal: str | None) -> Floats | None:
    """The quick way, for numbers as programs write them; None if a closer look is needed."""
    words = pa.array(text, pa.large_string())
    try:
        numbers = pc.if_else(pc.is_in(words, pa.array(["", "NA"])), None, words).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    if decimal is None:
        dotted = words.filter(pc.match_substring(words, "."))
        if len(dotted) and all(
            pc.all(pc.match_substring_regex(part, _EITHER)).as_py()
            for part in (dotted[:100], dotted)
        ):
            return None
    return np.array(numbers.to_numpy(zero_copy_only=False), dtype=float)

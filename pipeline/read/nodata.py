"""Values that stand for no data: those that a source declares, and those that look like it."""

import json
import re
from contextlib import suppress

import numpy as np
import pandas as pd

from pipeline.arrays import Floats, Mask
from pipeline.config.source import Source
from pipeline.record import Record

# What programs write for a blank, in lower case.
BLANKS = ("", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "–", "—", ".", "..", "\\n")
# Nines and the code below them (9998), a long row of one digit, or the top of a type of integer.
_HIGH_CODE = re.compile(
    r"999+(\.9+)?|999+8|(\d)\2{4,}|25[45]|3276[67]|6553[45]|214748364[67]|429496729[45]"
)
_HUGE = 1e15  # From here on, all are codes, such as 1e20 or the largest float.


def is_blank(text: pd.Series) -> Mask:
    """Which values are blank, or a word for a blank such as `NA` or `null`."""
    cases = (each for word in BLANKS for each in (word, word.upper(), word.title()))
    return np.asarray(text.isin([*cases, "NaN", "NaT"]))


def is_nodata(values: Floats, source: Source) -> Mask:
    """Which values are among the source's `nodata`."""
    found = np.zeros(values.shape, dtype=bool)
    for typed in source.nodata or ():
        with suppress(ValueError):  # A word matches no number.
            code = float(typed)
            # Programs show huge codes to six digits, and store fractions in single precision.
            tolerance = 1e-5 if abs(code) > 1e9 else 0 if code.is_integer() else 1e-7
            found |= np.isclose(values, code, rtol=tolerance, atol=0)
    return found


def is_negative_code(value: float) -> bool:
    """Whether it is one of those that statistics offices use for no data: -1, -999, -666666666."""
    return bool(re.fullmatch(r"-(1|99?|(\d)\2\2+|999+\d)", exactly(value)))


def highest(values: Floats) -> tuple[float, float]:
    """The largest value, and the largest that does not look like a code such as 9999 or 65535."""
    top = float(np.fmax.reduce(values, initial=0))
    plain = top
    while plain >= _HUGE or _HIGH_CODE.fullmatch(exactly(plain)):
        plain = float(values.max(where=values < min(plain, _HUGE), initial=0))
    return top, plain


def high_code(values: Floats) -> float | None:
    """The largest value, if it looks like a code and stands far above those that do not."""
    top, plain = highest(values)
    return top if 0 < 2 * plain < top else None


def exactly(value: object) -> str:
    """A value with all its digits, so that typing it gives the same value."""
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def note_high_code(values: Floats, source: Source, record: Record) -> None:
    """Warn of such a value, unless the source says what stands for no data."""
    if source.nodata != [] and (code := high_code(values)):
        message = f"The value {exactly(code)} is far above the rest. {nodata_advice(code, source)}"
        record.add("warning", source.file, message)


def nodata_advice(value: object, source: Source) -> str:
    """The sentence that says how to declare a value as no data."""
    return f"If it stands for no data, set {nodata_key(value, source)}."


def nodata_key(value: object, source: Source) -> str:
    """The source's `nodata` with one more value, as it is to be typed in the config."""
    typed = [
        each if re.fullmatch(r"-?\d[-+\d.e]*", each) else json.dumps(each, ensure_ascii=False)
        for each in (*(source.nodata or ()), exactly(value))
    ]
    listed = f"[{', '.join(typed)}]" if source.nodata else typed[0]
    return f"`nodata: {listed}`"

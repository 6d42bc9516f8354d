"""Numbers as people type and read them.

A bound is rounded outward, so that it still holds as printed: pass the side `UP` or `DOWN`.
"""

import math
import re
import unicodedata
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from sim.errors import InputError, quoted

DOWN, NEAREST, UP = ROUND_FLOOR, ROUND_HALF_EVEN, ROUND_CEILING
# The sides for the two ends of an interval.
OUTWARD = DOWN, UP

_DECIMAL = r"[+-]?(?:\d+(?:_\d+)*\.?\d*(?:_\d+)*|\.\d+)(?:[eE][+-]?\d+)?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:\s*(?:\^|\*\*)\s*({_DECIMAL}))?", re.ASCII)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+", re.ASCII)


def parse_number(text: str) -> float:
    """Read `0.025`, `1e7`, `10,000`, `10_000` or `2^26`. The result is always finite."""
    bare = text.strip().replace("−", "-")
    match = _NUMBER.fullmatch(bare.replace(",", "") if _THOUSANDS.fullmatch(bare) else bare)
    if match:
        base, exponent = match.groups()
        try:
            value = float(base)
            if exponent is not None:
                value = math.copysign(math.pow(abs(value), float(exponent)), value)
        except (OverflowError, ValueError):
            value = math.inf
        if math.isfinite(value):
            return value
    raise InputError(f"{quoted(text)} is not a number (write it like 0.025, 1e7, 10,000 or 2^26)")


def unrounded(number: float) -> float:
    """The whole number that this is but for rounding error, as in 1/1e-5, or else itself."""
    if math.isfinite(number) and abs(number - round(number)) <= min(1e-12 * abs(number), 0.05):
        return float(round(number))
    return number


def checked_number(
    name: str, value: object, low: float, high: float, *, whole: bool = False, allowed: str = ""
) -> float:
    """A number, or its text, within low..high. The error names the value and what is allowed."""
    kind = "a whole number" if whole else "a number"
    allowed = allowed or f"{kind} from {exact_text(low)} to {exact_text(high)}"
    try:
        number = parse_number(value) if isinstance(value, str) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    number = unrounded(number) if whole else number
    if isinstance(value, bool) or not low <= number <= high or (whole and number != int(number)):
        raise InputError(f"{name} must be {allowed}, not {quoted(value)}")
    return number + 0.0  # Turns -0.0 into 0.0.


def checked_count(name: str, value: object, low: int, high: int) -> int:
    return int(checked_number(name, value, low, high, whole=True))


def _tidy_exponent(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    return f"{mantissa.rstrip('0').rstrip('.') if '.' in mantissa else mantissa}e{int(exponent)}"


def exact_text(value: float) -> str:
    """A short text that reads back as exactly this number: `1e-4`, `0.025`, `1e7`, `166667`."""
    for digits in range(17):
        scientific = f"{value:.{digits}e}"
        if float(scientific) == value:
            break
    scientific = _tidy_exponent(scientific)
    if value == int(value):
        plain = str(int(value))
        return scientific if abs(value) >= 1e5 and len(scientific) < len(plain) else plain
    return scientific if abs(value) < 1e-3 else repr(float(value))


def _to_place(value: float, last: int, side: str) -> float:
    """Rounded to a multiple of 10^last. A float's noise is shed first, or 0.1 + 0.2 would go up to 0.4."""
    shed = Decimal(float(value) if side == NEAREST else f"{value:.13g}")
    return float(shed.scaleb(-last).to_integral_value(side).scaleb(last)) + 0.0


def rounded(value: float, digits: int, side: str = NEAREST) -> float:
    """To so many significant digits."""
    return _to_place(value, Decimal(float(value)).adjusted() + 1 - digits, side)


def rounded_text(value: float | None, digits: int = 4, side: str = NEAREST) -> str:
    """A number for reading, never `inf` or `nan`: `1236`, `0.01079`, `5.745e15`, or a dash."""
    if value is None or not math.isfinite(value):
        return "–"
    if value == 0:
        return "0"
    value = short if math.isfinite(short := rounded(value, digits, side)) else value
    if not 1e-3 <= abs(value) < (1e6 if digits > 3 else 1e5):
        return _tidy_exponent(f"{value:.{digits - 1}e}")
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = f"{value:.{decimals}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def interval_text(low: float | None, high: float | None, digits: int = 3) -> str:
    return f"{rounded_text(low, digits, DOWN)} to {rounded_text(high, digits, UP)}"


def power_text(log10_value: float, digits: int = 3, side: str = NEAREST) -> str:
    """The number with this logarithm, also where it is past the range of a float."""
    if log10_value < 300:
        return rounded_text(10**log10_value, digits, side)
    if log10_value > 1e6:
        return f"10^{rounded_text(log10_value, digits, side)}"
    mantissa, _, carry = f"{rounded(10 ** (log10_value % 1), 2, side):.1e}".partition("e")
    return f"{float(mantissa):g}e{math.floor(log10_value) + int(carry)}"


def decade_text(log10_value: float, side: str = NEAREST) -> str:
    """As a power of ten."""
    if log10_value < 1e4:
        return f"1e{_to_place(log10_value, 0, side):.0f}"
    return "10^" + _tidy_exponent(f"{rounded(log10_value, 2, side):.1e}")


def percent_text(share: float) -> str:
    """A half-width: `±0.4%`, `±1.2%` or `±4%`."""
    if share == math.inf:
        return "±?"
    return f"±{_to_place(max(100 * share, 0.1), -1 if share < 0.03 else 0, UP):g}%"


def margin_text(margin: float) -> str:
    """Of a natural logarithm: `±0.4%`, or `×/3` for a factor of three either way."""
    if (share := math.expm1(min(margin, 1))) < 0.5:
        return percent_text(share)
    return "×/" + (
        rounded_text(math.exp(margin), 2, UP) if margin < 4.6 else decade_text(margin / math.log(10), UP)
    )


def plain_name(text: str) -> str:
    """A name without case, spaces or separators, so that `S_d` is `sd` and the micro sign is mu."""
    return re.sub(r"[\s_\-–]+", "", unicodedata.normalize("NFKC", text).casefold())


def round_step(least: float) -> float:
    """The smallest of 1, 2, 5, 10, ... at any scale that is not below this."""
    power = math.floor(math.log10(least))
    return next(step for digit in (1, 2, 5, 10) if (step := float(f"{digit}e{power}")) >= least * (1 - 1e-9))


def with_error(value: float, error: float, is_bound: bool = False) -> str:
    """Both down to the error's second digit, or its first if that is large: `766 ± 7`, `7.02e6 ± 0.12e6`.

    A standard error is an estimate like any other. An interval's half-width is a bound.
    """
    last = math.floor(math.log10(error / 3))
    last = max(last, math.floor(math.log10(abs(value) or 1)) - 7)
    power = math.floor(math.log10(max(abs(value), error)))
    power = 0 if -3 <= power < 5 else power
    exponent = f"e{power}" if power else ""
    if is_bound:
        error = _to_place(error + abs(value - _to_place(value, last, NEAREST)), last, UP)
    value_text, error_text = (
        f"{_to_place(each, last, NEAREST) / 10.0**power:.{max(power - last, 0)}f}{exponent}"
        for each in (value, error)
    )
    return f"{value_text} ± {error_text}"

"""Long decimals, for the few sums in which floats would cancel each other's digits."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from typing import Any

import numpy as np

DIGITS = 120  # enough for 1 - x with x as close to 1 as ten failure rates of 1e-10 make it
_ROUNDING = Decimal(10) ** (10 - DIGITS)  # relative: all that is left of 1 - 1/3 - 2/3
_TYPED_DIGITS = 15  # a float keeps any decimal of so many digits
_LARGEST_DENOMINATOR = 1_000_000


def long_decimals() -> AbstractContextManager[Context]:
    """Within it, and in this thread only, 1/0 is infinite and 0/0 is NaN, as for arrays."""
    return localcontext(Context(prec=DIGITS, traps=[]))


def is_typed(value: float) -> bool:
    """Whether it is a decimal that someone typed, and not the rounded result of a sum."""
    return float(f"{value:.{_TYPED_DIGITS}g}") == value


def as_meant(value: float) -> Fraction:
    """The fraction that was meant: 1/10 or 1/3, rather than the nearest float."""
    if not is_typed(value):
        simple = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
        if float(simple) == value:
            return simple
    return Fraction(repr(float(value)))


def is_decimal(values: Any) -> bool:
    return isinstance(values, Decimal) or getattr(values, "dtype", None) == np.dtype(object)


def to_decimals(values: Any) -> Any:
    """A float as the Decimal that it was meant to be; or an array of them."""
    if is_decimal(values):
        return values
    if np.ndim(values) or not np.isfinite(values):
        return _each(lambda value: Decimal(repr(float(value))))(values)
    meant = as_meant(float(values))
    return Decimal(meant.numerator) / meant.denominator


def to_floats(values: Any) -> Any:
    return np.asarray(values, dtype=float)[()]


def _each(function: Callable[[Any], Any]) -> Any:
    return np.frompyfunc(function, 1, 1)


def _sum(terms: list[Any]) -> Any:
    total = sum(terms[1:], terms[0])
    rounding = _ROUNDING * sum(map(abs, terms))
    return np.where(abs(total) < rounding, np.array(Decimal(0)), total)[()]


DECIMALS: dict[str, Callable[..., Any]] = {
    "number": Decimal,
    "sum": _sum,
    "exp": _each(Decimal.exp),
    "log": _each(Decimal.ln),
    "sqrt": _each(Decimal.sqrt),
}

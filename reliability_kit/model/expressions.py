"""Arithmetic written as text. It is parsed into a tree, and never executed."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, cast

import numpy as np

from reliability_kit.model import decimals
from reliability_kit.model.errors import ModelError, quoted, unknown
from reliability_kit.model.names import canonical

MAX_LENGTH = 20_000
MAX_NESTING = 50
MAX_EXPONENT = 1000
FUNCTIONS = ("exp", "log", "sqrt")
_CANCELLED = 1e-3  # a sum so small beside its terms has lost three digits

# ("number", text), ("name", name), ("call", function, tree), ("^", base, exponent), or
# ("+" | "*", (inverted, tree), ...), where an inverted term is subtracted or divided by.
Tree = tuple[Any, ...]

_SYMBOLS = str.maketrans("−–×·⋅∗÷[]{}", "--****/()()")
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789-")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|\S)"
)


@dataclass(frozen=True)
class Expression:
    """A parsed expression. `names` holds the canonical spelling of each name in it."""

    text: str
    tree: Tree = field(compare=False, repr=False)
    names: frozenset[str] = field(compare=False, repr=False)

    def __str__(self) -> str:
        return self.text

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """Its value in floats, given numbers or arrays by canonical name. May be infinite or NaN.

        Where floats would lose digits, as in 1 - c with c = 0.999999, it works in decimals.
        """
        given = {name: values[name] for name in self.names}
        if any(map(decimals.is_decimal, given.values())):
            return decimals.to_floats(self.in_decimals(given))
        value, cancels = self.in_floats(given)
        if not cancels.any():
            return value
        value = np.array(value)
        cancels = np.broadcast_to(cancels, value.shape)
        given = {name: np.broadcast_to(given[name], value.shape)[cancels] for name in given}
        # With p = 0.1 + 0.2 and q = 0.7, all that is left of 1 - p - q is the rounding of p.
        typed = np.all([[*map(decimals.is_typed, each)] for each in given.values()], axis=0)
        precise = decimals.to_floats(self.in_decimals(given))
        value[cancels] = np.where(typed | (value[cancels] != 0), precise, 0)
        return value[()]

    def in_floats(self, values: Mapping[str, Any]) -> tuple[Any, Any]:
        """Its value, and where cancellation has cost it digits."""
        # Python's own floats raise on 1/0, where NumPy's give infinity.
        numbers = {name: decimals.to_floats(values[name]) for name in self.names}
        floats = _Floats()
        with np.errstate(all="ignore"):
            return fold(self.tree, numbers, floats), floats.cancels

    def in_decimals(self, values: Mapping[str, Any]) -> Any:
        """Its value as a Decimal, or an array of them."""
        with decimals.long_decimals():
            numbers = {name: decimals.to_decimals(values[name]) for name in self.names}
            return fold(self.tree, numbers, decimals.DECIMALS)

    def renamed(self, names: Mapping[str, str]) -> "Expression":
        """The same text, standing for other canonical names."""

        def rewritten(tree: Any) -> Any:
            if not isinstance(tree, tuple):
                return tree
            return ("name", names[tree[1]]) if tree[0] == "name" else tuple(map(rewritten, tree))

        return Expression(self.text, rewritten(self.tree), frozenset(names.values()))


def fold(tree: Tree, values: Mapping[str, Any], algebra: Mapping[str, Callable[..., Any]]) -> Any:
    """Work out a tree in any algebra, which supplies "number", "sum" and each function."""
    kind, *parts = tree
    if kind == "number":
        return algebra["number"](parts[0])
    if kind == "name":
        return values[parts[0]]
    if kind == "call":
        return algebra[parts[0]](fold(parts[1], values, algebra))
    if kind == "^":
        return fold(parts[0], values, algebra) ** fold(parts[1], values, algebra)
    terms = [(inverted, fold(part, values, algebra)) for inverted, part in parts]
    if kind == "+":
        return algebra["sum"]([-term if inverted else term for inverted, term in terms])
    product = terms[0][1]
    for inverted, term in terms[1:]:
        product = product / term if inverted else product * term
    return product


class _Floats(dict[str, Callable[..., Any]]):
    """The algebra of floats, which notes where it `cancels` digits."""

    def __init__(self) -> None:
        super().__init__(number=np.float64, sum=self._sum, exp=np.exp, log=self._log, sqrt=np.sqrt)
        self.cancels: Any = np.False_

    def _sum(self, terms: list[Any]) -> Any:
        total = sum(terms[1:], terms[0])
        if all(np.min(term, initial=0) >= 0 for term in terms):
            return total
        size = sum(map(abs, terms))
        self.cancels = self.cancels | (abs(total) < _CANCELLED * size)
        # 1 - 0.9 - 0.1 is zero, not a small negative probability.
        return np.where(abs(total) < 2e-16 * size, 0.0, total)[()]

    def _log(self, value: Any) -> Any:
        self.cancels = self.cancels | (abs(value - 1) < _CANCELLED)
        return np.log(value)


def parse(source: object, functions: tuple[str, ...] = FUNCTIONS) -> Expression:
    """Read a number, or text with numbers, names, + - * / ** ^, brackets and `functions`."""
    if isinstance(source, Expression):
        return source
    if isinstance(source, Real) and not isinstance(source, bool):
        if not abs(cast(float, np.asarray(source).item())) <= 1.7e308:
            raise ModelError("the value is not finite. Give an ordinary number.")
        source = str(int(source)) if isinstance(source, Integral) else repr(float(source))
    if not isinstance(source, str):
        raise ModelError(f"expected a number or a formula in quotes, not {quoted(source)}.")
    if len(source) > MAX_LENGTH:
        raise ModelError(f"the formula is longer than {MAX_LENGTH} characters. Shorten it.")
    return _parse_text(source.strip(), functions)


@lru_cache(maxsize=16384)
def _parse_text(text: str, functions: tuple[str, ...]) -> Expression:
    parser = _Parser(text, functions)
    tree = parser.sum(0)
    parser.expect("")
    _degree(tree, text)
    return Expression(text, tree, frozenset(parser.names))


class _Parser:
    def __init__(self, text: str, functions: tuple[str, ...]) -> None:
        self.text, self.functions = text, functions
        plain = re.sub(f"[{_RAISED}]+", lambda run: f"^({run[0].translate(_LOWERED)})", text)
        found = _TOKEN.finditer(plain.translate(_SYMBOLS))
        self.tokens = [("end", ""), *reversed([(str(m.lastgroup), m[0]) for m in found])]
        self.names: set[str] = set()

    def take(self, *signs: str) -> str | None:
        return self.tokens.pop()[1] if self.tokens[-1][1] in signs else None

    def fail(self, cause: str) -> ModelError:
        return ModelError(f"cannot read {quoted(self.text)}: {cause}")

    def expect(self, sign: str) -> None:
        kind, token = self.tokens.pop()
        if token == sign:
            return
        if token in ("", ")"):
            raise self.fail("its brackets do not match.")
        if kind != "sign" or token == "(":
            raise self.fail(f"no operator before {quoted(token)}. Write * for a product.")
        if token == ",":
            raise self.fail("it holds a comma. Write decimals with a point.")
        raise self.fail(f"{token!r} is not allowed. Use numbers, names, + - * / ^ and brackets.")

    def sum(self, depth: int) -> Tree:
        terms = [(False, self.product(depth))]
        while sign := self.take("+", "-"):
            terms.append((sign == "-", self.product(depth)))
        return ("+", *terms) if len(terms) > 1 else terms[0][1]

    def product(self, depth: int) -> Tree:
        factors = [(False, self.power(depth))]
        while sign := self.take("*", "/"):
            factors.append((sign == "/", self.power(depth)))
        return ("*", *factors) if len(factors) > 1 else factors[0][1]

    def power(self, depth: int) -> Tree:
        if depth > MAX_NESTING:
            raise self.fail(f"it is nested more than {MAX_NESTING} deep. Simplify it.")
        if sign := self.take("+", "-"):
            return ("+", (sign == "-", self.power(depth + 1)))
        base = self.atom(depth + 1)
        return ("^", base, self.power(depth + 1)) if self.take("^", "**") else base

    def atom(self, depth: int) -> Tree:
        kind, token = self.tokens.pop()
        if kind == "number":
            digits, _, exponent = token.lower().partition("e")
            underflows = float(token) == 0 and digits.strip("0.")
            overflows = math.isinf(float(token))
            if len(token) > 400 or abs(int(exponent or 0)) > 400 or underflows or overflows:
                raise self.fail(f"{quoted(token)} is out of range (1e-308 to 1e308).")
            return ("number", token)
        if token == "(":
            tree = self.sum(depth)
            self.expect(")")
            return tree
        if kind != "name":
            place = f"before {token!r}" if token else "at the end"
            raise self.fail(f"a number or a name is missing {place}.")
        if self.tokens[-1][1] != "(":
            self.names.add(canonical(token))
            return ("name", canonical(token))
        if token not in self.functions:
            cause = str(unknown("function", token, self.functions))
            if len(token) == 1:  # one letter is no slip for a function's name
                cause = f"unknown function {token!r}."
            if self.text == f"{token}(t)":
                raise self.fail(f'{cause} A move with a density takes clock = "{token}".')
            raise self.fail(f"{cause} Write * for a product.")
        return ("call", token, self.atom(depth))


def _degree(tree: Tree, text: str) -> float:
    """Refuse powers, and powers of powers, that exact arithmetic would never finish."""
    kind, *parts = tree
    if kind in ("number", "name"):
        return 1
    if kind in "+*":
        return max(_degree(part, text) for _, part in parts)
    degree = _degree(parts[1], text)
    if kind == "call":
        return degree
    try:
        with np.errstate(all="ignore"):
            exponent = abs(fold(parts[1], {}, _Floats()))
    except KeyError:  # an exponent with names in it stays a symbol
        exponent = 1
    degree = _degree(parts[0], text) * max(exponent, 1)
    if math.isnan(degree) or degree > MAX_EXPONENT:
        raise ModelError(f"{quoted(text)} has an exponent above the limit of {MAX_EXPONENT}.")
    return degree

"""What a claim is held against, as numbers at many points or as one exact formula."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

import mpmath
import numpy as np
import pandas as pd
import sympy

from reliability_kit.engine.phases import all_phases
from reliability_kit.engine.structure import switched_off
from reliability_kit.engine.symbolic.algebra import (
    Formula,
    exact_values,
    parameter_symbols,
    to_sympy,
)
from reliability_kit.engine.symbolic.closed_forms import closed_form
from reliability_kit.engine.symbolic.derivation import Derivation
from reliability_kit.engine.symbolic.law_formulas import with_laws
from reliability_kit.engine.symbolic.notation import Named
from reliability_kit.model.errors import ModelError, quoted
from reliability_kit.model.expressions import parse
from reliability_kit.model.names import canonical
from reliability_kit.model.system import Model
from reliability_kit.study.claims.claims_file import Side, Statement
from reliability_kit.study.formulas.reading import measure_symbol, read_formula
from reliability_kit.study.tables.check import values_at
from reliability_kit.study.tables.headings import find
from reliability_kit.study.tables.printed_numbers import NOISE

_DIGITS = 60
_FORMULA_NOISE = 1e-40  # relative, which leaves 20 digits for cancellation inside a formula
_QUADRATURE_NOISE = 1e-9  # relative: what is promised for laws that are not phase-type


class Shared:
    """The derivations and closed forms that a paper's claims have in common."""

    def __init__(self, notation: Mapping[str, Any]) -> None:
        self.derivation = cache(lambda model: Derivation(model, **notation))
        self.closed_form = cache(closed_form)
        self.compiled = cache(_compiled)


class Curve:
    """A statement's measure, or its slip's formula, as a function of the parameters."""

    def __init__(self, statement: Statement, shared: Shared) -> None:
        self.statement, self.shared = statement, shared
        self.text = statement.formula or statement.measure or ""
        self.models = [side.model for side in statement.sides]
        self.parameters = [name for model in self.models for name in model.parameters]
        self.in_measures = all(map(self._is_in_measures, statement.sides))
        self._formulas = cache(self._find_formulas)

    def at(self, points: pd.DataFrame) -> tuple[Any, Any]:
        """The first model's value less the second's at each point, and how much may be noise."""
        if not self.in_measures:
            return self._by_formula(points)
        found = [values_at(model, self.text, points) for model in self.models]
        terms, doubts = np.swapaxes(found, 0, 1)
        phased = all(
            all_phases(m, m.numbers().parameters).keys() == m.clocks.keys() for m in self.models
        )
        values, noise = _difference(terms, NOISE if phased else _QUADRATURE_NOISE)
        return values, noise + doubts.sum(axis=0)

    def finely(self, points: pd.DataFrame) -> tuple[Any, Any]:
        """The same from a closed form, if there is one, for a difference too small for floats."""
        with suppress(ModelError):
            if not any(each.has(sympy.Integral) for each in self._formulas(self._moved(points))):
                return self._by_formula(points)
        return self.at(points)

    def exact(self, free: Iterable[str]) -> Formula:
        """In the parameters with these canonical names, and exact decimals for all the others."""
        symbols = {name: sympy.Symbol(name) for name in free}
        first, *rest = (
            formula.xreplace(
                {s: symbols.get(canonical(s.name), v) for s, v in exact_values(m).items()}
            )
            for formula, m in zip(self._formulas(frozenset(symbols)), self.models, strict=True)
        )
        # A branch that is still open is for rates that happen to be equal.
        return (first - sum(rest)).replace(sympy.Piecewise, lambda *branches: branches[-1][0])

    def _is_in_measures(self, side: Side) -> bool:
        """Whether `solve` gives it, so that it needs no derivation."""
        known = [*side.model.measure_names, *side.model.parameters]
        try:
            names = parse(self.text).names
        except ModelError:  # such as p16.4, or a tag with a space in it
            names = frozenset([self.text])
        if self.statement.formula:
            return names <= {*map(canonical, known)} - {*map(canonical, side.definitions)}
        return all(find(name, known) for name in names)

    def _moved(self, points: pd.DataFrame) -> frozenset[str]:
        columns = {canonical(str(name)): column.to_numpy() for name, column in points.items()}
        pairs = ((canonical(k), v) for model in self.models for k, v in model.parameters.items())
        return frozenset(name for name, value in pairs if np.any(columns.get(name, value) != value))

    def _find_formulas(self, moved: frozenset[str]) -> list[Formula]:
        return [self._formula(self._general(s.model, moved), s) for s in self.statement.sides]

    def _general(self, model: Model, moved: frozenset[str]) -> Model:
        """Formulas make use of zero and equal rates, so step off those for what will move."""
        special = bool(switched_off(model, model.numbers()))
        if not (special or self.in_measures):
            steps = self.shared.derivation(model)
            special = bool(steps.quantities.kernels.long_run.periods.assumed_zero)
        for i, (name, value) in enumerate(model.parameters.items()):
            if special and canonical(name) in moved:
                with suppress(ModelError):  # a number of phases, say
                    model = model.with_values({name: value * (1 - 1 / (i + 17)) or 1 / (i + 1017)})
        return model

    def _formula(self, model: Model, side: Side) -> Formula:
        if self.in_measures:
            known, names = [*model.measure_names, *model.parameters], parameter_symbols(model)
            whole = find(self.text, model.measure_names)
            expression = parse("x" if whole else self.text)
            spelt = {name: whole or find(name, known) or name for name in expression.names}
            values = {
                name: names.get(canonical(each)) or self.shared.closed_form(model, each)
                for name, each in spelt.items()
            }
            return to_sympy(expression, values)
        steps = self.shared.derivation(model)
        read = read_formula(self.text, steps, side.definitions if self.statement.formula else None)
        measures = {measure_symbol(steps, name): name for name in model.measure_names}
        formula = with_laws(read, model).xreplace(
            {
                symbol: self.shared.closed_form(model, measures[symbol])
                if symbol in measures
                else steps.formula(symbol, chosen=True)
                for symbol in read.atoms(Named)
            }
        )
        if formula.free_symbols - exact_values(model).keys():
            raise ModelError(f"{quoted(self.text)} depends on t or s, so it has no single value.")
        if formula.has(sympy.zoo, sympy.nan):
            raise ModelError(f"{quoted(self.text)} divides by zero.")
        return formula

    def _by_formula(self, points: pd.DataFrame) -> tuple[Any, Any]:
        formulas = self._formulas(self._moved(points))
        columns = {canonical(str(name)): column.tolist() for name, column in points.items()}
        terms, rough = np.empty((len(formulas), len(points)), dtype=object), False
        for row, formula, model in zip(terms, formulas, self.models, strict=True):
            function, has_integrals = self.shared.compiled(formula, tuple(model.parameters))
            rough |= has_integrals
            lists = [columns.get(canonical(k), [v] * len(row)) for k, v in model.parameters.items()]
            with mpmath.workdps(15 if has_integrals else _DIGITS):
                decimal = cache(lambda value: mpmath.mpf(repr(value)))
                for i in range(len(row)):
                    try:
                        row[i] = mpmath.mpf(function(*(decimal(each[i]) for each in lists)))
                    except (ArithmeticError, TypeError, ValueError):  # a pole, or not real
                        row[i] = mpmath.nan
        with mpmath.workdps(_DIGITS):
            return _difference(terms, _QUADRATURE_NOISE if rough else _FORMULA_NOISE)


def _difference(terms: Any, noise: float) -> tuple[Any, Any]:
    with np.errstate(invalid="ignore"):
        sizes = np.nan_to_num(abs(terms.astype(float)), posinf=0).max(axis=0)
        return terms[0] - terms[1] if len(terms) > 1 else terms[0], noise * sizes


def _compiled(formula: Formula, parameters: tuple[str, ...]) -> tuple[Callable[..., Any], bool]:
    """The formula as a function at any precision, and whether it has integrals."""
    # No name from a file reaches the code that SymPy writes.
    names = {sympy.Symbol(name): sympy.Symbol(f"_{i}") for i, name in enumerate(parameters)}
    plain = not formula.has(sympy.Integral, sympy.Piecewise)
    function = sympy.lambdify(
        [*names.values()], formula.xreplace(names), "mpmath", cse=plain, docstring_limit=0
    )
    # A search for roots comes back to the same points many times.
    return lru_cache(maxsize=4096)(function), formula.has(sympy.Integral)

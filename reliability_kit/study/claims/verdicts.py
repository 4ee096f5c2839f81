"""Each claim's verdict, computed from the models and then set beside the recorded one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

from reliability_kit.model.errors import ModelError, at, quoted, unknown
from reliability_kit.study.claims.claims_file import VERDICTS, Claim, Paper, Statement, read_claims
from reliability_kit.study.claims.coefficients import check_function
from reliability_kit.study.claims.curves import Curve, Shared
from reliability_kit.study.claims.number_checks import (
    NumberCheck,
    check_break_even,
    check_trend,
    check_value,
)
from reliability_kit.study.collection import find_claims
from reliability_kit.study.formulas.check import compare_formula
from reliability_kit.study.formulas.comparison import FormulaCheck
from reliability_kit.study.tables.check import TableCheck, compare_table

Check = TableCheck | FormulaCheck | NumberCheck


@dataclass(frozen=True, eq=False)
class Outcome:
    """A claim, its `check` against the model and, if that failed, its check under its slip."""

    claim: Claim
    check: Check
    slip_check: Check | None = None

    @property
    def verdict(self) -> str:
        if holds(self.check):
            return "reproduced"
        return "explained" if self.slip_check and holds(self.slip_check) else "not reproduced"

    @property
    def ok(self) -> bool:
        return self.verdict == self.claim.recorded


@dataclass(frozen=True, eq=False)
class Verdicts:
    paper: Paper
    outcomes: tuple[Outcome, ...]

    @property
    def ok(self) -> bool:
        """Whether every verdict is the recorded one."""
        return all(outcome.ok for outcome in self.outcomes)

    @property
    def counts(self) -> dict[str, int]:
        found = [outcome.verdict for outcome in self.outcomes]
        return {verdict: found.count(verdict) for verdict in VERDICTS}


def holds(check: Check) -> bool:
    return check.equal if isinstance(check, FormulaCheck) else check.ok


def judge(paper: str | Path, only: str | Iterable[str] | None = None) -> Verdicts:
    """The verdict on each claim of a paper or a folder, or on `only` those ids or patterns."""
    read = read_claims(find_claims(paper))
    shared, outcomes = Shared(read.notation), []
    with at(str(read.file)):
        for claim in read.claims if only is None else picked(read.claims, only):
            with at(f"claim {claim.id}"):
                check, slip_check = _check(claim.statement, shared), None
                if claim.slip and not holds(check):
                    with at("slip"):
                        slip_check = _check(claim.slip, shared)
            outcomes.append(Outcome(claim, check, slip_check))
    return Verdicts(read, tuple(outcomes))


def picked(claims: Sequence[Claim], only: str | Iterable[str]) -> list[Claim]:
    """Those that an id, a pattern such as "table-*" or the id of an `each` names."""
    ids, found = [claim.id for claim in claims], set()
    for pattern in only if isinstance(only, Iterable) and not isinstance(only, str) else [only]:
        if not isinstance(pattern, str):
            raise ModelError(f"pick claims by their ids, not by {quoted(pattern)}.")
        named = {c.id for c in claims if pattern in (c.id, c.statement.details["id"])}
        if not (named := named or {each for each in ids if fnmatchcase(each, pattern)}):
            raise unknown("claim", pattern, ids)
        found |= named
    return [claim for claim in claims if claim.id in found]


def _check(statement: Statement, shared: Shared) -> Check:
    kind, printed, details = statement.kind, statement.printed, statement.details
    first, *rest = statement.sides
    if kind == "formula":
        steps, target = shared.derivation(first.model), statement.measure or ""
        return compare_formula(
            steps, target, printed, definitions=first.definitions, given=details["given"]
        )
    curve = Curve(statement, shared)
    if kind == "table":
        minus = rest[0].model if rest else None
        if not statement.formula:
            return compare_table(first.model, printed, statement.measure, minus=minus)
        return compare_table(
            first.model, printed, statement.measure, minus=minus, compute=lambda p: curve.at(p)[0]
        )
    if kind == "value":
        return check_value(curve, printed)
    if kind == "function":
        return check_function(curve, printed, first.definitions)
    return (check_trend if kind == "trend" else check_break_even)(curve, printed, details)

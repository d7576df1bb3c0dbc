"""lme4 formulas. They are parsed, never evaluated."""

import itertools
import re
from dataclasses import dataclass

from coverlab.common.errors import InputError, shown

TOKEN = re.compile(r"\s*(?:`([^`]+)`|([^\W\d][\w.]*|\.[^\W\d][\w.]*)|(\d+|\|\||\S))")
MOST_CHARACTERS, MOST_FACTORS, MOST_DEPTH = 10_000, 8, 20

Factors = tuple[str, ...]


@dataclass(frozen=True)
class Term:
    factors: Factors
    random: bool

    @property
    def name(self) -> str:
        return ":".join(self.factors)

    @property
    def text(self) -> str:
        """As a formula writes it."""
        name = ":".join(map(quoted, self.factors))
        return f"(1|{name})" if self.random else name


@dataclass(frozen=True)
class Formula:
    response: str
    terms: tuple[Term, ...]

    @property
    def factors(self) -> Factors:
        return tuple(dict.fromkeys(factor for term in self.terms for factor in term.factors))

    @property
    def one_way(self) -> bool:
        return len(self.terms) == len(self.factors) == 1 and self.terms[0].random

    @property
    def text(self) -> str:
        return f"{quoted(self.response)} ~ {' + '.join(term.text for term in self.terms)}"


def quoted(name: str) -> str:
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name}`"


def parse(text: str) -> Formula:
    if not isinstance(text, str) or len(text) > MOST_CHARACTERS:
        raise InputError(f"a formula must be text of at most {MOST_CHARACTERS:,} characters, such as 'y ~ (1|group)'")
    try:
        return _Parser(text).formula()
    except InputError as error:
        raise InputError(f"in the formula {shown(text)}: {error}") from None


class _Parser:
    """Recursive descent with R's precedence: `:` binds tighter than `*` and `/`, and those tighter than `+`."""

    def __init__(self, text: str) -> None:
        found: list[tuple[str, str]] = [(ticked or name, symbol) for ticked, name, symbol in TOKEN.findall(text)]
        self.names, self.symbols = [name for name, _ in found] + [""] * 3, [symbol for _, symbol in found] + ["end"] * 3
        self.at = self.depth = 0
        if len(set(self.names) - {""}) > MOST_FACTORS + 1:
            raise InputError(f"there are too many variables; the limit is {MOST_FACTORS} factors")

    def formula(self) -> Formula:
        response = self.name()
        self.expect("~", "as in 'y ~ (1|group)'")
        terms = self.summand()
        while self.take("+"):
            terms += self.summand()
        if self.symbols[self.at] == "-":
            raise InputError("terms cannot be taken away with '-'; write out those that you want")
        self.expect("end", "or '+'")
        once: dict[frozenset[str], Term] = {}
        for term in terms:
            if once.setdefault(frozenset(term.factors), term).random != term.random:
                raise InputError(f"{term.name} is both fixed and random; keep one of the two")
        formula = Formula(response, tuple(once.values()))
        if response in formula.factors:
            raise InputError(f"{response!r} is on both sides; remove it from the right")
        if not terms:
            raise InputError("there is no factor; add one, as in 'y ~ (1|group)'")
        return formula

    def summand(self) -> list[Term]:
        if self.take("1"):
            return []
        if self.symbols[self.at] == "0":
            raise InputError("the mean cannot be left out; remove the '0'")
        if self.symbols[self.at] == "(" and self.bar_inside():
            if self.symbols[self.at + 1 : self.at + 3] != ["1", "|"]:
                raise InputError(
                    "random slopes are not supported; write (1|group), or (1|group:factor) for an interaction"
                )
            self.at += 3
            factors = self.sum()
            self.expect(")", "to close the random term")
            return [Term(f, random=True) for f in factors]
        return [Term(f, random=False) for f in self.product()]

    def bar_inside(self) -> bool:
        depth = 0
        for symbol in self.symbols[self.at :]:
            depth += (symbol == "(") - (symbol == ")")
            if not depth or symbol in ("|", "||"):
                break
        return depth > 0 and symbol != "end"

    def sum(self) -> list[Factors]:
        terms = self.product()
        while self.take("+"):
            terms = _once(terms + self.product())
        return terms

    def product(self) -> list[Factors]:
        terms = self.interaction()
        while (crossed := self.take("*")) or self.take("/"):
            right = self.interaction()
            outer = terms if crossed else [tuple(itertools.chain(*terms))]
            terms = _once(terms + (right if crossed else []) + _joined(outer, right))
        return sorted(terms, key=len)

    def interaction(self) -> list[Factors]:
        terms = self.atom()
        while self.take(":"):
            terms = _joined(terms, self.atom())
        return terms

    def atom(self) -> list[Factors]:
        if not self.take("("):
            return [(self.name(),)]
        self.depth += 1
        if self.depth > MOST_DEPTH:
            raise InputError(f"brackets are nested too deeply; the limit is {MOST_DEPTH}")
        terms = self.sum()
        self.expect(")", "to close the bracket")
        self.depth -= 1
        return terms

    def name(self) -> str:
        name = self.names[self.at]
        if not name:
            raise InputError(f"expected a column's name but found {self.here()}; put an unusual name in `backticks`")
        self.at += 1
        if self.symbols[self.at] == "(":
            raise InputError(f"{name}(...) is not evaluated; make that column first (factors need no factor())")
        return name

    def take(self, symbol: str) -> bool:
        found = self.symbols[self.at] == symbol
        self.at += found
        return found

    def expect(self, symbol: str, hint: str) -> None:
        if not self.take(symbol):
            wanted = "the end" if symbol == "end" else repr(symbol)
            quoting = "; put a name with spaces in `backticks`" if self.names[self.at] else ""
            raise InputError(f"expected {wanted} {hint} but found {self.here()}{quoting}")

    def here(self) -> str:
        return "the end" if self.symbols[self.at] == "end" else repr(self.names[self.at] or self.symbols[self.at])


def _joined(left: list[Factors], right: list[Factors]) -> list[Factors]:
    return _once([tuple(dict.fromkeys(a + b)) for a in left for b in right])


def _once(terms: list[Factors]) -> list[Factors]:
    first: dict[frozenset[str], Factors] = {}
    for term in terms:
        first.setdefault(frozenset(term), term)
    return list(first.values())

"""lme4 formulas. They are parsed, never evaluated."""

import itertools
import re
from dataclasses import dataclass

from coverlab.common.errors import InputError, shown

TOKEN = re.compile(r"\s*(?:`([^`]+)`|([^\W\d][\w.]*|\.[^\W\d][\w.]*)|(\d+|\|\||\S))")
MOST_CHARACTERS, MOST_VARIABLES, MOST_TERMS, MOST_DEPTH = 10_000, 100, 255, 20
MOST_CORRELATED = 6  # effects of one group, which have 21 variances and covariances

Factors = tuple[str, ...]
INTERCEPT: Factors = ()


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
class Block:
    """A group's random effects that may be correlated. Each is a product of covariates; the intercept, of none."""

    group: Factors
    effects: tuple[Factors, ...]

    @property
    def text(self) -> str:
        slopes = [":".join(map(quoted, effect)) for effect in self.effects if effect]
        return (
            f"({' + '.join(['1' if INTERCEPT in self.effects else '0', *slopes])}|{':'.join(map(quoted, self.group))})"
        )


@dataclass(frozen=True)
class Formula:
    response: str
    terms: tuple[Term, ...]  # the fixed terms, and the random intercepts
    slopes: tuple[Block, ...] = ()  # the blocks that hold a random slope

    @property
    def factors(self) -> Factors:
        """The variables of `terms`. Only a study or an analysis can tell that some are covariates instead."""
        return tuple(dict.fromkeys(factor for term in self.terms for factor in term.factors))

    @property
    def sloped(self) -> Factors:
        """The variables that have a random slope."""
        return tuple(dict.fromkeys(name for block in self.slopes for effect in block.effects for name in effect))

    @property
    def variables(self) -> Factors:
        groups = (factor for block in self.slopes for factor in block.group)
        return tuple(dict.fromkeys([*self.factors, *self.sloped, *groups]))

    @property
    def fixed(self) -> tuple[Term, ...]:
        """Main effects first."""
        return tuple(sorted((term for term in self.terms if not term.random), key=lambda term: len(term.factors)))

    @property
    def blocks(self) -> tuple[Block, ...]:
        """All random effects."""
        with_slopes = [set(block.group) for block in self.slopes if INTERCEPT in block.effects]
        alone = [term.factors for term in self.terms if term.random and set(term.factors) not in with_slopes]
        blocks = [*(Block(group, (INTERCEPT,)) for group in alone), *self.slopes]
        return tuple(sorted(blocks, key=lambda block: len(block.group)))

    @property
    def one_way(self) -> bool:
        return len(self.terms) == len(self.variables) == 1 and self.terms[0].random

    @property
    def text(self) -> str:
        with_slopes = [set(block.group) for block in self.slopes if INTERCEPT in block.effects]
        parts = [term.text for term in self.terms if not (term.random and set(term.factors) in with_slopes)]
        return f"{quoted(self.response)} ~ {' + '.join([*parts, *(block.text for block in self.slopes)])}"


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
        self.slopes: list[Block] = []
        if len(set(self.names) - {""}) > MOST_VARIABLES + 1:
            raise InputError(f"there are too many variables; the limit is {MOST_VARIABLES}")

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
        formula = Formula(response, tuple(once.values()), tuple(dict.fromkeys(self.slopes)))
        _check_effects(formula)
        if response in formula.variables:
            raise InputError(f"{response!r} is on both sides; remove it from the right")
        if not (terms or self.slopes):
            raise InputError("there is no factor; add one, as in 'y ~ (1|group)'")
        return formula

    def summand(self) -> list[Term]:
        if self.take("1"):
            return []
        if self.symbols[self.at] == "0":
            raise InputError("the mean cannot be left out; remove the '0'")
        if self.symbols[self.at] == "(" and self.bar_inside():
            return self.random_term()
        return [Term(f, random=False) for f in self.product()]

    def random_term(self) -> list[Term]:
        """Its intercepts. Its slopes are noted."""
        self.at += 1
        effects = self.effects()
        are_correlated = self.take("|")
        if not are_correlated:
            self.expect("||", "or '|'")
        groups = self.sum()
        self.expect(")", "to close the random term")
        if not effects:
            raise InputError("a random term has no effect; write (1|group), or (0 + x|group)")
        together = [tuple(effects)] if are_correlated else [(effect,) for effect in effects]
        self.slopes += [Block(group, own) for group in groups for own in together if own != (INTERCEPT,)]
        return [Term(group, random=True) for group in groups if INTERCEPT in effects]

    def effects(self) -> list[Factors]:
        """What stands before the bar. The intercept is there unless 0 or -1 takes it away."""
        slopes: list[Factors] = []
        has_intercept = True
        while True:
            if self.take("-"):
                self.expect("1", "after '-'")
                has_intercept = False
            elif self.take("0"):
                has_intercept = False
            elif self.take("1"):
                has_intercept = True
            else:
                slopes = _once(slopes + self.product())
            if not (self.take("+") or self.symbols[self.at] == "-"):
                return [INTERCEPT] * has_intercept + sorted(slopes, key=len)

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


def _check_effects(formula: Formula) -> None:
    seen = set()
    for block in formula.blocks:
        if len(block.effects) > MOST_CORRELATED:
            raise InputError(f"{block.text} has too many correlated effects; the limit is {MOST_CORRELATED}. Write ||")
        for effect in block.effects:
            if (key := (frozenset(block.group), frozenset(effect))) in seen:
                name = f"slope of {':'.join(effect)}" if effect else "intercept"
                raise InputError(
                    f"the random {name} for {':'.join(block.group)} comes twice; write (x + z|g), or (x|g) + (0 + z|g)"
                )
            seen.add(key)


def _joined(left: list[Factors], right: list[Factors]) -> list[Factors]:
    return _once([tuple(dict.fromkeys(a + b)) for a in left for b in right])


def _once(terms: list[Factors]) -> list[Factors]:
    first: dict[frozenset[str], Factors] = {}
    for term in terms:
        first.setdefault(frozenset(term), term)
    if len(first) > MOST_TERMS:
        raise InputError(f"there are too many terms; the limit is {MOST_TERMS}")
    return list(first.values())

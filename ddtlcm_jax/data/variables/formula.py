"""The notation of a formula, such as `age * C(sex, ref='M') + log(income)`.

A formula is parsed, never evaluated: all that it can name is columns and a few functions.
"""

import re
from typing import NamedTuple

from ...errors import InputError
from ...survey.terms import FUNCTIONS, Factor
from ...wording import option, quote

MAX_TERMS = 500  # by judgement: far more than any sample can inform

_TOKEN = re.compile(r"""`[^`]+`|'[^']*'|"[^"]*"|\d*\.\d+|\w[\w.]*|\*\*|\S""")
_NAME = re.compile(r"`[^`]+`|[^\W\d][\w.]*")
_LEVEL = re.compile(r"""'[^']*'|"[^"]*"|\d*\.\d+|\w[\w.]*""")
_DEEPEST = 20  # parentheses, by judgement: well inside Python's limit on recursion
_USAGE = "Write it as in 'age + C(sex) + age:C(sex)', with backticks around an odd `column name`."
_INTERCEPT = "The intercept is always there, and terms cannot be removed: list those you want."
_POWER = "Write a power as I(age**2)."
_HINTS = {
    "~": "Give only the right-hand side.",
    ",": "Join terms with +.",
    "0": _INTERCEPT,
    "-": f"{_INTERCEPT} Put backticks around an odd `column-name`.",
    "^": _POWER,
    "**": _POWER,
}


Term = tuple[Factor, ...]  # a product


class Formula(NamedTuple):
    text: str
    flag: str  # the option that gave it
    terms: tuple[Term, ...]  # main effects first

    @property
    def factors(self) -> list[Factor]:
        return list(dict.fromkeys(factor for term in self.terms for factor in term))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(factor.column for factor in self.factors))


def parse_formula(text: object, flag: str) -> Formula:
    """None, or the intercept alone, has no terms."""
    if text is None:
        return Formula("", flag, ())
    if not isinstance(text, str):
        raise InputError(f"{option(flag)} is {text!r}, but takes a formula, as text. {_USAGE}")
    terms = _Parser(text, flag).formula()
    return Formula(" ".join(text.split()), flag, tuple(sorted(filter(None, terms), key=len)))


def distinct(terms: list[Term]) -> list[Term]:
    """`b:a` is `a:b`, and `a:a` is `a`."""
    first: dict[frozenset, Term] = {}
    for term in terms:
        first.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
    return list(first.values())


class _Parser:
    """Recursive descent on the notation of Wilkinson and Rogers (1973), a method for each rule:

    formula  = ["~"] sum
    sum      = crossing {"+" crossing}
    crossing = product {"*" product}        a * b is a + b + a:b
    product  = atom {":" atom}
    atom     = "1" | "(" sum ")" | column | function "(" column ... ")"
    """

    def __init__(self, text: str, flag: str) -> None:
        self.text = text
        self.flag = flag
        self.depth = 0
        self.tokens = ["", *reversed(_TOKEN.findall(text))]  # a stack, with "" for the end

    def formula(self) -> list[Term]:
        self.accept("~")
        terms = self.sum()
        self.expect("")
        return terms

    def sum(self) -> list[Term]:
        terms = self.crossing()
        while self.accept("+"):
            terms = distinct(terms + self.crossing())
        return terms

    def crossing(self) -> list[Term]:
        terms = self.product()
        while self.accept("*"):
            right = self.product()
            terms = distinct(terms + right + self.times(terms, right))
        return terms

    def product(self) -> list[Term]:
        terms = self.atom()
        while self.accept(":"):
            terms = distinct(self.times(terms, self.atom()))
        return terms

    def times(self, left: list[Term], right: list[Term]) -> list[Term]:
        if len(left) * len(right) > MAX_TERMS:
            raise self.error(f"it has over {MAX_TERMS} terms", "Ask for fewer interactions.")
        return [a + b for a in left for b in right]

    def atom(self) -> list[Term]:
        if self.accept("1"):
            return [()]
        if self.accept("("):
            self.depth += 1
            if self.depth > _DEEPEST:
                raise self.error("its parentheses are too deep", _USAGE)
            terms = self.sum()
            self.expect(")")
            self.depth -= 1
            return terms
        name = self.column()
        return [(self.call(name) if self.accept("(") else Factor(name),)]

    def call(self, function: str) -> Factor:
        function = {"factor": "C", "as.factor": "C"}.get(function, function.removeprefix("np."))
        if function not in ("C", "I", *FUNCTIONS):
            raise self.error(
                f"{quote(function)} is not one of the functions C, I, {', '.join(FUNCTIONS)}",
                "Compute it as a column of the data.",
            )
        factor = Factor(self.column(), function)
        if function == "C" and self.accept(","):
            factor = factor._replace(reference=self.reference())
        if function == "I" and self.accept("**", "^"):
            factor = factor._replace(power=int(self.take(re.compile("[1-9]"))))
        if self.tokens[-1] in ("+", "-", "*", "/", "**", "^", "<", ">", "="):
            raise self.error(
                f"{function}(...) takes one column", f"{_POWER} Compute the rest as a column."
            )
        self.expect(")")
        return factor

    def reference(self) -> str | None:
        """As patsy and formulaic spell it, or plainly as `ref=`."""
        wrapped = self.accept("Treatment", "contr.treatment")
        if wrapped and (not self.accept("(") or self.accept(")")):
            return None
        if self.accept("ref", "reference", "base"):
            self.expect("=")
        elif not wrapped:
            raise self.error("C(...) takes a column and a reference", "Write C(sex, ref='M').")
        sign = "-" if self.accept("-") else ""
        level = sign + self.take(_LEVEL)
        if wrapped:
            self.expect(")")
        return level[1:-1] if level[0] in "'\"" else level

    def column(self) -> str:
        return self.take(_NAME).strip("`")

    def accept(self, *tokens: str) -> bool:
        if self.tokens[-1] not in tokens:
            return False
        self.tokens.pop()
        return True

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.unexpected()

    def take(self, kind: re.Pattern) -> str:
        if not kind.fullmatch(self.tokens[-1]):
            raise self.unexpected()
        return self.tokens.pop()

    def unexpected(self) -> InputError:
        token = self.tokens[-1]
        problem = f"{quote(token)} is out of place" if token else "it ends too soon"
        return self.error(problem, _HINTS.get(token, _USAGE))

    def error(self, problem: str, fix: str) -> InputError:
        return InputError(f"{option(self.flag)} is {quote(self.text)}, but {problem}. {fix}")

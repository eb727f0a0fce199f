"""The notation of a formula, such as `ns(age, 3) * C(sex, ref='M') + log(income/1000)`.

A formula is parsed, never evaluated: all that it can name is columns, numbers and a few functions.
"""

import re
from itertools import islice
from typing import NamedTuple

from ...errors import InputError
from ...survey.arithmetic import COMPARISONS, FUNCTIONS, NEGATIVE, Expression, Operation, columns_in
from ...survey.terms import Factor
from ...wording import option, quote

# All by judgement. The first two are far more than any sample can inform.
MAX_TERMS = 500
MAX_DF = 20  # of a spline
_MOST_TOKENS = 20 * MAX_TERMS
_MOST_STEPS = 50  # of arithmetic in one factor
_DEEPEST = 20  # parentheses. This and the last keep well inside Python's limit on recursion

_DIGITS = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?"
_TOKEN = re.compile(rf"""`[^`]+`|'[^']*'|"[^"]*"|{_DIGITS}(?!\w)|\w[\w.]*|\*\*|::|[<>=!]=|\S""")
_NUMBER = re.compile(_DIGITS)
_NAME = re.compile(r"`[^`]+`|[^\W\d][\w.]*")
_LEVEL = re.compile(rf"""'[^']*'|"[^"]*"|{_DIGITS}|\w[\w.]*""")

_SYNONYMS = {"factor": "C", "as.factor": "C", "as.numeric": "I"}
_USAGE = "Write it as in 'age + C(sex) + age:C(sex)', with backticks around an odd `column name`."
_INTERCEPT = "The intercept is always there, and terms cannot be removed: list those you want."
_POWER = "Write a power as I(age**2), and interactions as age * sex."
_ARITHMETIC = "Put arithmetic inside I(), as in I(age/10), I(age - 50) or I(age >= 65)."
_SPLINE = f"Write a natural cubic spline as ns(age, 3), with 1 to {MAX_DF} degrees of freedom."
_CATEGORY = "Write categories as C(sex), or with their reference as C(sex, ref='M')."
_GROUPS = "Write two groups as I(age >= 65), or make a column of groups."

# What to write in place of a symbol, or of a function of R, patsy or Stata.
_HINTS = {
    "~": "Give only the right-hand side.",
    ",": "Join terms with +.",
    "0": _INTERCEPT,
    "-": f"{_INTERCEPT} For a difference write I(a - b), and for an odd name `column-name`.",
    "#": "Write an interaction as age:sex, or with its main effects as age * sex.",
    "|": "There are no random effects: give the groups as clusters.",
    "=": "Write a comparison of numbers as I(race == 2), and categories as C(race).",
    **dict.fromkeys(("^", "**"), _POWER),
    **dict.fromkeys(("/", *COMPARISONS), _ARITHMETIC),
}
_FUNCTION_HINTS = {
    **dict.fromkeys(("bs", "cr", "rcs", "s", "spline", "pspline", "nsk"), _SPLINE),
    **dict.fromkeys(("relevel", "ordered", "as.character", "strata", "Treatment"), _CATEGORY),
    **dict.fromkeys(("cut", "ifelse", "where"), _GROUPS),
    **dict.fromkeys(("scale", "center", "standardize"), "Write it out, as in I((age - 50)/10)."),
    **dict.fromkeys(("poly", "pow", "power", "square"), "Write age + I(age**2), or ns(age, 3)."),
    "ln": "Write log(age).",
    "Q": "Put backticks around an odd `column name`.",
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
        return list(dict.fromkeys(name for factor in self.factors for name in factor.columns))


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
    atom     = "1" | "(" sum ")" | column | "C(" column ["," reference] ")"
               | "ns(" number "," df ")" | function "(" number ")"

    Inside a function, the signs are those of arithmetic:

    number   = added [("<" | "<=" | ...) added]
    added    = scaled {("+" | "-") scaled}
    scaled   = signed {("*" | "/") signed}
    signed   = "-" signed | operand ["^" signed]
    operand  = digits | column | "(" number ")" | function "(" number ")"
    """

    def __init__(self, text: str, flag: str) -> None:
        self.text = text
        self.flag = flag
        self.depth = 0
        self.n_steps = 0  # of arithmetic in the present factor
        tokens = [match[0] for match in islice(_TOKEN.finditer(text), _MOST_TOKENS + 1)]
        if len(tokens) > _MOST_TOKENS:
            raise self.too_long()
        self.tokens = ["", *reversed(tokens)]  # a stack, with "" for the end

    def formula(self) -> list[Term]:
        self.accept("~")
        terms = self.sum()
        self.expect("")
        return terms

    def sum(self) -> list[Term]:
        terms = self.crossing()
        while self.accept("+"):
            terms += self.crossing()
            if len(terms) > MAX_TERMS:
                raise self.too_long()
        return distinct(terms)

    def crossing(self) -> list[Term]:
        terms = self.product()
        while self.accept("*"):
            right = self.product()
            terms = distinct(terms + right + self.times(terms, right))
            if len(terms) > MAX_TERMS:
                raise self.too_long()
        return terms

    def product(self) -> list[Term]:
        terms = self.atom()
        while self.accept(":"):
            terms = distinct(self.times(terms, self.atom()))
        return terms

    def times(self, left: list[Term], right: list[Term]) -> list[Term]:
        if len(left) * len(right) > MAX_TERMS:
            raise self.too_long()
        return [a + b for a in left for b in right]

    def atom(self) -> list[Term]:
        if self.accept("1"):
            return [()]
        if self.accept("("):
            self.open()
            terms = self.sum()
            self.close()
            return terms
        name = self.name()
        return [(self.call(name) if self.accept("(") else Factor(name),)]

    def call(self, name: str) -> Factor:
        function = self.function(name, known=("C", "I", "ns", *FUNCTIONS))
        if function == "C":
            return self.category()

        self.n_steps = 0
        argument = self.number()
        if not columns_in(argument):
            raise self.error(f"{function}(...) names no column", _ARITHMETIC)
        df = self.degrees_of_freedom() if function == "ns" else 0
        if self.tokens[-1] == ",":
            raise self.error(f"{function}(...) takes one value", "Write log2(x), or I(x/10).")
        self.expect(")")
        return Factor(argument, function, df=df)

    def function(self, name: str, known: tuple[str, ...]) -> str:
        function = _SYNONYMS.get(name, name.removeprefix("np."))
        if function not in known:
            raise self.error(
                f"{quote(function)} is not one of the functions {', '.join(known)}",
                _FUNCTION_HINTS.get(function, "Compute it as a column of the data."),
            )
        return function

    def category(self) -> Factor:
        column = self.name()
        reference = self.reference() if self.accept(",") else None
        if not self.accept(")"):
            raise self.error("C(...) takes one column", f"{_CATEGORY} {_GROUPS}")
        return Factor(column, "C", reference)

    def degrees_of_freedom(self) -> int:
        """The rest of ns(age, 3), or of ns(age, df = 3)."""
        has_comma = self.accept(",")
        if self.accept("df"):
            self.expect("=")
        allowed = map(str, range(1, MAX_DF + 1))
        if not has_comma or self.tokens[-1] not in allowed or self.tokens[-2] == ",":
            raise self.error("ns(...) takes a column and its degrees of freedom", _SPLINE)
        return int(self.tokens.pop())

    def number(self) -> Expression:
        left = self.added()
        if self.tokens[-1] in COMPARISONS:
            return Operation(self.tokens.pop(), (left, self.added()))
        return left

    def added(self) -> Expression:
        left = self.scaled()
        while self.tokens[-1] in ("+", "-"):
            left = Operation(self.tokens.pop(), (left, self.scaled()))
        return left

    def scaled(self) -> Expression:
        left = self.signed()
        while self.tokens[-1] in ("*", "/"):
            left = Operation(self.tokens.pop(), (left, self.signed()))
        return left

    def signed(self) -> Expression:
        self.n_steps += 1
        if self.n_steps > _MOST_STEPS:
            raise self.error(f"its arithmetic has over {_MOST_STEPS} steps", "Make it a column.")
        if self.accept("-"):
            return Operation(NEGATIVE, (self.signed(),))
        base = self.operand()
        return Operation("**", (base, self.signed())) if self.accept("**", "^") else base

    def operand(self) -> Expression:
        if _NUMBER.fullmatch(self.tokens[-1]):
            return float(self.tokens.pop())
        if self.tokens[-1].startswith(("'", '"')):
            raise self.error("arithmetic takes no text", _CATEGORY)
        function = "I"
        if not self.accept("("):
            name = self.name()
            if not self.accept("("):
                return name
            function = self.function(name, known=("I", *FUNCTIONS))
        self.open()
        inner = self.number()
        self.close()
        return inner if function == "I" else Operation(function, (inner,))

    def open(self) -> None:
        """Go inside a parenthesis that has just been taken."""
        self.depth += 1
        if self.depth > _DEEPEST:
            raise self.error("its parentheses are too deep", _USAGE)

    def close(self) -> None:
        self.expect(")")
        self.depth -= 1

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

    def name(self) -> str:
        """Of a column or a function. R's package may come first, as in splines::ns."""
        name = self.take(_NAME)
        return (self.take(_NAME) if self.accept("::") else name).strip("`")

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
        is_constant = _NUMBER.fullmatch(token) is not None
        return self.error(problem, _HINTS.get(token, _ARITHMETIC if is_constant else _USAGE))

    def too_long(self) -> InputError:
        return self.error(f"it is over the limit of {MAX_TERMS} terms", "Ask for fewer.")

    def error(self, problem: str, fix: str) -> InputError:
        return InputError(f"{option(self.flag)} is {quote(self.text)}, but {problem}. {fix}")

"""From tokens to a list of steps in postfix order, which a stack evaluates without recursion."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from shakekit.core.errors import UsageError, unknown
from shakekit.core.formula_operations import FUNCTIONS
from shakekit.core.formula_tokens import MAX_NESTING, Token, refusal, tokenize

_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")


class Step(NamedTuple):
    """A value to push, or an operation on the last `operands` values."""

    kind: Literal["number", "text", "name", "operation"]
    value: str
    operands: int = 0
    span: tuple[int, int] = (0, 0)
    """Where a name stands in the text."""


def parse_steps(text: str) -> tuple[Step, ...]:
    parser = _Parser(text)
    parser.disjunction()
    if parser.next.kind != "end":
        raise parser.unexpected("an operator such as + or *")
    return tuple(parser.steps)


class _Parser:
    """Recursive descent, with one method for each level of precedence, the loosest first."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = tokenize(text)
        self.position = 0
        self.depth = 0
        self.steps: list[Step] = []

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self, *symbols: str) -> str | None:
        token = self.next
        if token.kind != "symbol" or token.value not in symbols:
            return None
        self.position += 1
        return token.value

    def expect(self, symbol: str) -> None:
        if not self.take(symbol):
            raise self.unexpected(repr(symbol))

    def unexpected(self, wanted: str) -> UsageError:
        token = self.next
        found = "the end" if token.kind == "end" else repr(self.text[token.start : token.end])
        hint = " Write decimals with a point." if token.value == "," else ""
        return refusal(self.text, token.start, f"expected {wanted}, but found {found}.{hint}")

    def apply(self, operation: str, operands: int) -> None:
        self.steps.append(Step("operation", operation, operands))

    def nested(self, level: Callable[[], None]) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            problem = f"the formula is nested more than {MAX_NESTING} levels deep."
            raise refusal(self.text, self.next.start, problem)
        level()
        self.depth -= 1

    def series(self, level: Callable[[], None], *symbols: str) -> None:
        level()
        while symbol := self.take(*symbols):
            level()
            self.apply(symbol, 2)

    def disjunction(self) -> None:
        self.series(self.conjunction, "or")

    def conjunction(self) -> None:
        self.series(self.negation, "and")

    def negation(self) -> None:
        if self.take("not"):
            self.nested(self.negation)
            self.apply("not", 1)
        else:
            self.comparison()

    def comparison(self) -> None:
        self.sum()
        if word := self.take("in", "not"):
            if word == "not":
                self.expect("in")
            self.apply("in", 1 + self.arguments())
            if word == "not":
                self.apply("not", 1)
        elif symbol := self.take(*_COMPARISONS):
            start = len(self.steps)
            self.sum()
            middle = self.steps[start:]
            self.apply(symbol, 2)
            if symbol := self.take(*_COMPARISONS):  # 5 < mag <= 7
                # The middle is repeated, so ranges within ranges would double at each level.
                if any(step.kind == "operation" and step.value == "and" for step in middle):
                    raise refusal(self.text, self.next.start, "join these comparisons with 'and'.")
                self.steps += middle
                self.sum()
                self.apply(symbol, 2)
                self.apply("and", 2)

    def sum(self) -> None:
        self.series(self.product, "+", "-")

    def product(self) -> None:
        self.series(self.signed, "*", "/")

    def signed(self) -> None:
        if sign := self.take("-", "+"):
            self.nested(self.signed)
            if sign == "-":
                self.apply("negative", 1)
            return
        self.atom()
        if self.take("^"):
            self.nested(self.signed)
            self.apply("^", 2)

    def atom(self) -> None:
        token = self.next
        if self.take("("):
            self.nested(self.disjunction)
            self.expect(")")
        elif truth := self.take("true", "false"):
            self.steps.append(Step("number", "1" if truth == "true" else "0"))
        elif token.kind == "symbol" or token.kind == "end":
            raise self.unexpected("a number, a name or a bracket")
        elif token.kind == "number" and math.isinf(float(token.value)):
            raise refusal(self.text, token.start, "this number is too large.")
        else:
            self.position += 1
            if token.kind == "name" and self.next[:2] == ("symbol", "("):
                self.call(token)
            else:
                self.steps.append(Step(token.kind, token.value, span=(token.start, token.end)))

    def call(self, token: Token) -> None:
        name = token.value.lower()
        if name == "log":
            problem = "log is ambiguous. Write ln for the natural logarithm, or log10."
            raise refusal(self.text, token.start, problem)
        if name not in FUNCTIONS:
            known = [function for function in FUNCTIONS if function != "i"]
            problem = unknown("function", token.value, known)
            hint = " Put a column's name in back quotes if it holds brackets."
            raise refusal(self.text, token.start, problem + hint)
        function, count = FUNCTIONS[name], self.arguments()
        if not function.fewest <= count <= (function.most or count):
            wanted = f"{function.fewest}{'' if function.most else ' or more'}"
            problem = f"{name} takes {wanted} argument{'s' * (function.fewest > 1)}, not {count}."
            raise refusal(self.text, token.start, problem)
        self.apply(name, count)

    def arguments(self) -> int:
        self.expect("(")
        count = 0
        while count == 0 or self.take(","):
            self.nested(self.disjunction)
            count += 1
        self.expect(")")
        return count

"""The formula language: expressions of columns, and regression formulas in the style of lme4.

Text is parsed here and interpreted from a fixed list of operations. It is never run as Python.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from shakekit.core.arrays import Floats
from shakekit.core.errors import UsageError, unknown
from shakekit.core.formula_operations import OPERATIONS, Values, as_values, is_missing, is_text
from shakekit.core.formula_parser import Step, parse_steps
from shakekit.core.formula_tokens import Token, refusal, tokenize

_Watcher = Callable[[str, list[Values], Values], None]


@dataclass(frozen=True)
class Expression:
    """Arithmetic, comparisons and logic on named arrays."""

    text: str
    steps: tuple[Step, ...] = field(repr=False, compare=False)

    def __str__(self) -> str:
        return self.text

    @property
    def names(self) -> tuple[str, ...]:
        """The distinct names that it reads, in order. `sa(1.0)` is listed as "SA(1)"."""
        return tuple(dict.fromkeys(step.value for step in self.steps if step.kind == "name"))

    def evaluate(self, values: Mapping[str, ArrayLike]) -> Floats:
        """The value, with the inputs broadcast. A truth value is 1 or 0.

        A missing input (NaN, or empty text) gives NaN. An impossible operation gives NaN or an
        infinity without a warning, so callers check the result, and `fault` words the cause.
        """
        return self._run(values, None)

    def fault(self, values: Mapping[str, ArrayLike], index: int = 0) -> str:
        """Why the value at a flat index is not finite, as in "the logarithm of zero"."""
        self._check_names(values)
        arrays = np.broadcast_arrays(*(as_values(values[name]) for name in self.names))
        row = {name: array.flat[index] for name, array in zip(self.names, arrays, strict=True)}
        causes = [f"a missing {name}" for name in row if is_missing(as_values(row[name]))]

        def watch(operation: str, operands: list[Values], result: Values) -> None:
            if not np.isfinite(result) and all(is_text(x) or np.isfinite(x) for x in operands):
                causes.append(_impossible(operation, operands))

        self._run(row, watch)
        return causes[0] if causes else "a value that is not finite"

    def substitute(self, replacements: Mapping[str, str]) -> str:
        """The text with names replaced. Brackets round a replacement are the caller's duty."""
        named = {step.span: step.value for step in self.steps if step.kind == "name"}
        text = self.text
        for (start, end), name in sorted(named.items(), reverse=True):
            text = text[:start] + replacements.get(name, text[start:end]) + text[end:]
        return text

    def _check_names(self, values: Mapping[str, ArrayLike]) -> None:
        for name in self.names:
            if name not in values:
                raise UsageError(f"in {self.text!r}: {unknown('name', name, values)}")

    def _run(self, values: Mapping[str, ArrayLike], watch: _Watcher | None) -> Floats:
        self._check_names(values)
        inputs = {name: as_values(values[name]) for name in self.names}
        stack: list[tuple[Step, Values]] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if step.kind == "operation":
                    operands = stack[-step.operands :]
                    del stack[-step.operands :]
                    result = self._apply(step, operands)
                    if watch:
                        watch(step.value, [value for _, value in operands], result)
                elif step.kind == "name":
                    result = inputs[step.value]
                else:
                    result = as_values(float(step.value) if step.kind == "number" else step.value)
                stack.append((step, result))
        self._check_numeric(*stack[0])
        return stack[0][1]

    def _apply(self, step: Step, operands: list[tuple[Step, Values]]) -> Values:
        operation = OPERATIONS[step.value]
        for source, value in operands:
            if not operation.takes_text:
                self._check_numeric(source, value)
            elif source.kind == "text" and not _fits(source.value, operands):
                raise UsageError(
                    f"in {self.text!r}: numbers are compared with the text {source.value!r}."
                )
        return np.asarray(operation.apply(*(value for _, value in operands)))

    def _check_numeric(self, source: Step, value: Values) -> None:
        if is_text(value):
            raise UsageError(
                f"in {self.text!r}: {source.value!r} is text, where a number is needed. "
                'Text can only be compared, as in mechanism == "SS".'
            )


@dataclass(frozen=True)
class Formula:
    """`response ~ term + term + offset(term) + (1|group)`."""

    text: str
    response: Expression
    terms: tuple[Expression, ...]
    offsets: tuple[Expression, ...]
    """Terms whose coefficient is fixed at 1."""
    groups: tuple[str, ...]
    """The columns that have a random intercept."""
    intercept: bool


def parse_expression(text: str) -> Expression:
    """Parse an expression such as `0.468 - 0.145 * log10(rhyp)`, or raise UsageError."""
    return Expression(text.strip(), parse_steps(text.strip()))


def parse_formula(text: str) -> Formula:
    """Parse a formula such as `log10(CAV) ~ mag + log10(rhyp) + (1|event)`."""
    tokens = tokenize(text)[:-1]
    tildes = [i for i, token in enumerate(tokens) if token[:2] == ("symbol", "~")]
    if len(tildes) != 1 or tildes[0] in (0, len(tokens) - 1):
        raise refusal(text, 0, "write a formula as response ~ terms, as in ln(PGA) ~ mag.")
    response = parse_expression(_source(text, tokens[: tildes[0]]))
    terms, offsets, groups, intercept = [], [], [], True
    for sign, part in _split_terms(text, tokens[tildes[0] :]):
        source = _source(text, part)
        if (sign, source) in (("+", "0"), ("-", "1"), ("+", "-1")):
            intercept = False
        elif sign == "-":
            problem = "terms are joined by +. Put a difference in brackets, as in (mag - 6)."
            raise refusal(text, part[0].start, problem)
        elif group := _group(text, part):
            groups.append(group)
        elif part[0].value == "offset" and _is_bracketed(part[1:]):
            offsets.append(parse_expression(text[part[1].end : part[-1].start]))
        elif source != "1":
            terms.append(parse_expression(source))
    if len(set(groups)) < len(groups):
        raise refusal(text, 0, "a random effect is given twice.")
    return Formula(text.strip(), response, tuple(terms), tuple(offsets), tuple(groups), intercept)


def _source(text: str, tokens: list[Token]) -> str:
    return text[tokens[0].start : tokens[-1].end]


def _depths(tokens: list[Token]) -> list[int]:
    """The depth of brackets after each token."""
    changes = [{"(": 1, ")": -1}.get(t.value, 0) if t.kind == "symbol" else 0 for t in tokens]
    return [int(depth) for depth in np.cumsum(changes)]


def _is_bracketed(tokens: list[Token]) -> bool:
    depths = _depths(tokens)
    return len(tokens) > 2 and depths[-1] == 0 and min(depths[:-1]) > 0


def _split_terms(text: str, tokens: list[Token]) -> list[tuple[str, list[Token]]]:
    """The signed terms that follow the tilde, which is the first token."""
    parts: list[tuple[str, list[Token]]] = [("+", [])]
    for before, token, depth in zip(tokens, tokens[1:], _depths(tokens[1:]), strict=False):
        after_value = before.kind != "symbol" or before.value in (")", "true", "false")
        if depth == 0 and after_value and token.kind == "symbol" and token.value in ("+", "-"):
            parts.append((token.value, []))
        else:
            parts[-1][1].append(token)
    if not parts[-1][1]:
        raise refusal(text, tokens[-1].start, "a term must follow this sign.")
    return parts


def _group(text: str, tokens: list[Token]) -> str | None:
    """The column of a term `(1|column)`."""
    depths = _depths(tokens)
    bars = [i for i, token in enumerate(tokens) if text[token.start : token.end] == "|"]
    if not bars or depths[bars[0]] > 1:
        return None
    shape = ["name" if token.kind == "name" else token.value for token in tokens]
    if shape == ["(", "1", "or", "name", ")"]:
        return tokens[3].value
    problem = "a random effect is written (1|event), with one column. For logic, write 'or'."
    raise refusal(text, tokens[bars[0]].start, problem)


def _fits(literal: str, operands: list[tuple[Step, Values]]) -> bool:
    """Whether a comparison with quoted text can ever hold. An empty column may be of any kind."""
    if all(is_text(value) or is_missing(value).all() for _, value in operands):
        return True
    try:
        float(literal)
    except ValueError:
        return is_text(operands[0][1]) and operands[0][0].kind != "text"
    return True


def _impossible(operation: str, operands: list[Values]) -> str:
    if operation in ("ln", "log10"):
        return f"the logarithm of {'zero' if operands[0] == 0 else 'a negative number'}"
    if operation == "sqrt":
        return "the square root of a negative number"
    if (operation == "/" and operands[1] == 0) or (operation == "^" and operands[0] == 0):
        return "a division by zero"
    if operation == "^" and operands[0] < 0:
        return "a fractional power of a negative number"
    return "a number too large to hold"

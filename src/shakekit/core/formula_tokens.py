"""The words of the formula language, and the limits on a formula's size."""

import re
from typing import Literal, NamedTuple

from shakekit.core.errors import UsageError
from shakekit.core.ims import parse_family, parse_im

MAX_LENGTH = 4000
"""Characters in a formula or an expression."""

MAX_NESTING = 40
"""Levels of brackets, signs and powers."""

Kind = Literal["number", "text", "name", "symbol", "end"]

_NAME = r"[^\W\d][\w.]*"
_PERIODS = r"\(\s*(?:\d+\.?\d*|\.\d+)\s*(?:-\s*(?:\d+\.?\d*|\.\d+)\s*)?\)"
_TOKEN = re.compile(
    rf"""\s*(?:
      (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    | (?P<word>{_NAME})(?P<periods>{_PERIODS})?
    | `(?P<quoted>[^`]+)`
    | (?P<text>"[^"]*"|'[^']*'|“[^”]*”|‘[^’]*’)
    | (?P<symbol>\*\*|[<>=!]=|&&|\|\||[-+*/^()\[\],<>=!&|~−≤≥×])
    )""",
    re.VERBOSE,
)
_KEYWORDS = ("and", "or", "not", "in", "true", "false")
_SYNONYMS = {
    "**": "^", "=": "==", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not",
    "[": "(", "]": ")", "−": "-", "≤": "<=", "≥": ">=", "×": "*",
}  # fmt: skip


class Token(NamedTuple):
    kind: Kind
    value: str
    start: int
    end: int


def refusal(text: str, position: int, problem: str) -> UsageError:
    """The error for a fault at one place in a formula."""
    shown = text if len(text) <= 120 else f"...{text[max(position - 40, 0) : position + 40]}..."
    return UsageError(f"in {shown!r}, character {position + 1}: {problem}")


def tokenize(text: str) -> list[Token]:
    """The tokens of `text`, closed by one of kind "end"."""
    if len(text) > MAX_LENGTH:
        raise UsageError(
            f"the formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}."
        )
    tokens: list[Token] = []
    position, length = 0, len(text.rstrip())
    while position < length:
        match = _TOKEN.match(text, position)
        start = len(text) - len(text[position:].lstrip())
        if match is None:
            raise refusal(text, start, _stray(text[start]))
        tokens.append(_token(match, start))
        position = tokens[-1].end
    return [*tokens, Token("end", "", length, length)]


def quote_name(name: str) -> str:
    """A column's name as a formula must spell it."""
    plain = re.fullmatch(_NAME, name) and name.lower() not in _KEYWORDS
    return name if plain else f"`{name}`"


def _token(match: re.Match[str], start: int) -> Token:
    if word := match["word"]:
        family = parse_family(word)
        if match["periods"] and family and family.period_count:
            name = parse_im(word + re.sub(r"\s", "", match["periods"])).name
            return Token("name", name, start, match.end())
        if word.lower() in _KEYWORDS:
            return Token("symbol", word.lower(), start, match.end("word"))
        return Token("name", word, start, match.end("word"))
    if match["quoted"]:
        return Token("name", match["quoted"], start, match.end())
    if match["text"]:
        return Token("text", match["text"][1:-1], start, match.end())
    if match["number"]:
        return Token("number", match["number"], start, match.end())
    return Token("symbol", _SYNONYMS.get(match["symbol"], match["symbol"]), start, match.end())


def _stray(character: str) -> str:
    if character in "\"'`“‘":
        return "this quotation mark is not closed."
    if character == ":":
        return "write a product of two columns with *."
    return (
        f"{character!a} has no meaning here. "
        "Put a column's name in back quotes if it holds spaces or signs, as in `PGA (g)`."
    )

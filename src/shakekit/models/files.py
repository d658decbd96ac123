"""Reading, checking and saving model files."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from shakekit.core.components import parse_component
from shakekit.core.errors import InputError, UsageError, unknown
from shakekit.core.formula import Expression, parse_expression
from shakekit.core.ims import parse_im
from shakekit.core.units import unit_factor
from shakekit.models.formula_model import FormulaModel, MeasureFormula
from shakekit.models.inputs import CHOICES, INPUTS, squeeze, standard_choice
from shakekit.models.schema import ModelFile
from shakekit.tables.files import PathLike
from shakekit.tables.text import read_text
from shakekit.tables.toml import MAX_TOML_BYTES, Keys, check_data, locate, parse_toml, write_toml

_DEVIATIONS = ("sigma", "tau", "phi", "phi_s2s")


def load_model(path: Path) -> FormulaModel:
    """The model in a file. Any fault is refused with its line."""
    text = read_text(path, limit=MAX_TOML_BYTES)
    file = parse_toml(text, str(path), ModelFile)
    return _Builder(file, partial(locate, text, str(path))).model(path)


def save_model(path: PathLike, data: Mapping[str, Any]) -> None:
    """Write a model file, once it is known to load. `data` has the keys of `schema.ModelFile`."""
    content = {"format_version": 1, **data}
    file = check_data(content, str(path), ModelFile)
    _Builder(file, partial(locate, "", str(path))).model(Path(path))
    write_toml(path, content, comment="A ground-motion model for shakekit.")


class _Builder:
    """Checks what depends on more than one key, and puts the model together."""

    def __init__(self, file: ModelFile, place: Callable[[Keys], str]) -> None:
        self._file, self._place = file, place
        self._inputs = list(dict.fromkeys([*INPUTS, *file.inputs, *file.choices]))
        self._used: set[str] = set()
        self._choices = {
            name: tuple(standard_choice(name, word) for word in words)
            for name, words in file.choices.items()
        }

    def model(self, path: Path) -> FormulaModel:
        file = self._file
        measures = [self._measure(index) for index in range(len(file.measure))]
        for name in file.ranges:
            if name not in self._inputs:
                raise self._refuse(("ranges", name), unknown("input", name, self._inputs))
        model = FormulaModel(file.name or path.stem, path.resolve(), measures)
        model.inputs = tuple(name for name in self._inputs if name in self._used)
        model.choices, model.ranges = self._choices, file.ranges
        model.citation, model.notes = file.citation, file.notes
        try:
            model.component = parse_component(file.component)
        except UsageError:
            model.component = file.component  # papers use others too, such as an arithmetic mean
        return model

    def _measure(self, index: int) -> MeasureFormula:
        file, own = self._file, self._file.measure[index]
        here = ("measure", index)
        if any(earlier.im == own.im for earlier in file.measure[:index]):
            raise self._refuse((*here, "im"), f"{own.im} is defined twice.")

        def inherited(key: str) -> tuple[Any, Keys]:
            value = getattr(own, key)
            return (getattr(file, key), (key,)) if value is None else (value, (*here, key))

        def keys_of(table: str, name: str) -> Keys:
            return (*(here if name in getattr(own, table) else ()), table, name)

        for key in ("formula", "response", "unit"):
            if inherited(key)[0] is None:
                problem = f"the key {key!r} is missing. Give it here or at the top of the file."
                raise self._refuse(here, problem)
        coefficients, texts = file.coefficients | own.coefficients, file.terms | own.terms
        for table, names in (("coefficients", coefficients), ("terms", texts)):
            for name in names:
                if name in self._inputs or (table == "terms" and name in coefficients):
                    problem = f"an input or a coefficient is already called {name!r}. Rename it."
                    raise self._refuse(keys_of(table, name), problem)
        terms: dict[str, Expression] = {}
        for name, text in texts.items():
            terms[name] = self._expression(text, keys_of("terms", name), {**coefficients, **terms})
        defined = {**coefficients, **terms}
        deviations = {
            key: self._expression(str(value), keys, defined)
            for key, (value, keys) in zip(_DEVIATIONS, map(inherited, _DEVIATIONS), strict=True)
            if value is not None
        }
        im, (unit, unit_keys) = parse_im(own.im), inherited("unit")
        try:
            factor = unit_factor(unit, im.unit)
        except UsageError as error:
            raise self._refuse(unit_keys, f"for {im}, {error}") from None
        text, keys = inherited("formula")
        formula = self._expression(text, keys, defined)
        response = inherited("response")[0]
        return MeasureFormula(im, formula, response, factor, coefficients, terms, deviations)

    def _expression(self, text: str, keys: Keys, defined: Mapping[str, object]) -> Expression:
        expression = parse_expression(text)
        for name in expression.names:
            if name not in defined and name not in self._inputs:
                problem = unknown("name", name, [*defined, *self._inputs])
                raise self._refuse(keys, f"{problem} Define it under coefficients or inputs.")
        self._used |= set(expression.names) - set(defined)
        words = {name: [*CHOICES.get(name, ())] for name in expression.names if name in CHOICES}
        words |= {
            name: [*self._choices[name]] for name in expression.names if name in self._choices
        }
        steps = [
            step._replace(value=self._word(step.value, words, keys))
            if step.kind == "text"
            else step
            for step in expression.steps
        ]
        checked = replace(expression, steps=tuple(steps))
        try:
            checked.evaluate(
                {name: words[name][0] if name in words else 1 for name in checked.names}
            )
        except UsageError as error:
            raise self._refuse(keys, str(error)) from None
        return checked

    def _word(self, text: str, words: Mapping[str, list[str]], keys: Keys) -> str:
        """Quoted text as a scenario would hold it. A misspelt word would silently never match."""
        for name, known in words.items():
            for word in known:
                if squeeze(word) == squeeze(standard_choice(name, text)):
                    return word
        problem = unknown("word", text, [word for known in words.values() for word in known])
        raise self._refuse(keys, f"{problem} List the words of a text input under choices.")

    def _refuse(self, keys: Keys, problem: str) -> InputError:
        return InputError(f"{self._place(keys)}: {problem}")

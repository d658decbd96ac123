"""What a model file may hold."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from shakekit.core.formula import parse_expression
from shakekit.core.ims import parse_im
from shakekit.core.units import parse_unit
from shakekit.tables.toml import Strict

MAX_MEASURES = 1000
MAX_TERMS = 100


def _formula(text: str) -> str:
    return parse_expression(text).text


def _deviation(text: str) -> str:
    expression = parse_expression(text)
    if not expression.names and not expression.evaluate({}) >= 0:
        raise ValueError("a standard deviation cannot be negative")
    return expression.text


def _ordered(limits: tuple[float, float]) -> tuple[float, float]:
    if limits[0] > limits[1]:
        raise ValueError("give the lower limit first")
    return limits


Formula = Annotated[str, AfterValidator(_formula)]
Deviation = Annotated[float, Field(ge=0, strict=True)] | Annotated[str, AfterValidator(_deviation)]
Range = Annotated[tuple[float, float], AfterValidator(_ordered)]
Number = Annotated[float, Field(strict=True)]


class Equation(Strict):
    """The keys that a measure may take from the top of the file."""

    formula: Formula | None = Field(
        None, description="The response, as an expression of inputs, coefficients and terms."
    )
    response: Literal["ln", "log10", "linear"] | None = Field(
        None, description="What the formula gives: a logarithm of the measure, or the measure."
    )
    unit: Annotated[str, AfterValidator(parse_unit)] | None = Field(
        None, description="The unit of the measure in the formula. Results are converted from it."
    )
    coefficients: dict[str, Number] = Field({}, description="Numbers, by name.")
    terms: dict[str, Formula] = Field(
        {}, max_length=MAX_TERMS, description="Named expressions. Each may use the earlier ones."
    )
    sigma: Deviation | None = Field(
        None,
        description="Total standard deviation of the response: a number or an expression. "
        "By default it follows from tau and phi.",
    )
    tau: Deviation | None = Field(None, description="Between-event standard deviation.")
    phi: Deviation | None = Field(
        None, description="Within-event standard deviation; with phi_s2s, what is left of it."
    )
    phi_s2s: Deviation | None = Field(None, description="Site-to-site standard deviation.")


class Measure(Equation):
    """One intensity measure."""

    im: Annotated[str, AfterValidator(lambda name: parse_im(name).name)] = Field(
        description="The measure, such as CAV or SA(1). SA is interpolated between its periods."
    )


class ModelFile(Equation):
    """A ground-motion model."""

    format_version: Literal[1] = Field(description="The version of this format.")
    name: str | None = Field(
        None, min_length=1, max_length=100, description="By default, the name of the file."
    )
    citation: str = Field("", description="The source to cite.")
    notes: str = Field("", description="Anything that a user of the model should know.")
    component: str = Field("unstated", description="The component predicted, such as RotD50.")
    inputs: dict[str, str] = Field(
        {}, description="Descriptions of the inputs that are not standard ones, by name."
    )
    choices: dict[str, Annotated[list[str], Field(min_length=1)]] = Field(
        {}, description="The words that each text input may take. Such an input is not estimated."
    )
    ranges: dict[str, Range] = Field({}, description="The valid range of each input.")
    measure: list[Measure] = Field(
        min_length=1, max_length=MAX_MEASURES, description="One entry for each measure."
    )

from typing import Annotated, Literal

import numpy as np
import pytest
from pydantic import Field

from shakekit.core.errors import InputError
from shakekit.tables.toml import Strict, load_toml, parse_toml, write_toml


class Fault(Strict):
    kind: Literal["fault"]
    dip: float = Field(le=90)


class Point(Strict):
    kind: Literal["point"]
    depths: float | list[float] = 5


class Job(Strict):
    title: str = ""
    source: list[Annotated[Fault | Point, Field(discriminator="kind")]]


GOOD = 'title = "Zoë"\n[[source]]\nkind = "point"\n\n[[source]]\nkind = "fault"\ndip = 60\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_from_windows(tmp_path, encoding):
    (tmp_path / "j.toml").write_bytes(GOOD.replace("\n", "\r\n").encode(encoding))
    job = load_toml(tmp_path / "j.toml", Job)
    assert (job.title, job.source[1].dip) == ("Zoë", 60)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dip = 60", "dpi = 60", r"line 7, source\[2\].dpi: unknown key 'dpi'. Did you mean 'dip'"),
        ("dip = 60", "", r"line 5, source\[2\]: the key 'dip' is missing"),
        ("60", "91", r"line 7, source\[2\].dip: should be less than or equal to 90, not 91"),
        ("60", "nan", "line 7"),
        ("60", "true", "line 7.*expected a number"),
        ("60", "6,5", "line 7.*decimals with a point"),
        ('"fault"', '"falt"', "Did you mean 'fault'"),
        ('"fault"', "“fault”", "line 6.*straight quotation"),
        ('"Zoë"', '"C:\\Users"', "line 1.*forward slashes"),
        ('"point"', '"point"\ndepths = [1, "x"]', r"line 4, source\[1\].depths\[2\]"),
        ("60", "[" * 5000 + "]" * 5000, "nested more than"),
        ("60", "[" * 40 + "]" * 40, "nested more than"),
        ("dip", "a." * 50_000 + "b", "nested more than"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_an_error_names_the_line_and_key(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_toml(GOOD.replace(old, new), "j.toml", Job)


def test_writing_takes_numpy_and_keeps_a_comment_a_comment(tmp_path):
    data = {"title": None, "source": [{"kind": "point", "depths": np.array([0.1 + 0.2])}]}
    write_toml(tmp_path / "j.toml", data, comment="one\nbad = 1")
    assert load_toml(tmp_path / "j.toml", Job).source[0].depths == [0.1 + 0.2]

"""Every table of the three papers. The numbers are parsed from the papers' text, not retyped."""

import re
from math import log, tanh

import numpy as np
import pytest

import shakekit as sk

PERIODS = [float(f"{t:.4g}") for t in np.geomspace(0.01, 10, 61)]


@pytest.fixture
def table(shared):
    """The tab-separated rows that follow a caption."""

    def rows(paper, caption):
        text = next((shared / "papers").glob(f"{paper}*")).read_text(encoding="utf-8")
        lines = re.sub(r"</?i>", "", re.split(caption, text, flags=re.M)[1]).splitlines()
        start = next(i for i, line in enumerate(lines) if "\t" in line)
        return [line.split("\t") for line in lines[start : lines.index("", start)]]

    return rows


@pytest.mark.parametrize(
    ("paper", "caption", "count"),
    [("bradley-pga", r"^Table I\.", 3), ("bradley-cav", "^Table 1:", 5), ("du", "^Table 2$", 13)],
)
def test_scalar_pairs(table, paper, caption, count):
    header, *rows = table(paper, caption)
    names = [re.sub(r"[${}]", "", name) for name in header[1:]]
    printed = [
        (row[0], name, *map(float, match.groups()))
        for row in rows
        for name, cell in zip(names, row[1:], strict=True)
        if (match := re.fullmatch(r"(\S+) \((\S+)\)", cell))
    ]
    assert len(printed) == count
    for im1, im2, rho, sigma_z in printed:
        for found in (sk.correlation(im1, im2), sk.correlation(im2, im1)):
            assert (found.rho, found.sigma_z) == (rho, sigma_z), (im1, im2)


@pytest.mark.parametrize(
    ("im", "paper", "caption"),
    [
        ("ASI", "bradley-pga", r"^Table II\."),
        ("SI", "bradley-pga", r"^Table III\."),
        ("PGA", "bradley-pga", r"^Table IV\."),
        ("CAV", "bradley-cav", "^Table 2:"),
    ],
)
def test_bradleys_curves(table, im, paper, caption):
    segments = [[float(cell) for cell in row[1:]] for row in table(paper, caption)[2:]]
    for t in PERIODS + [segment[0] for segment in segments]:
        _, a, b, c, d = next((segment for segment in segments if t < segment[0]), segments[-1])
        expected = (a + b) / 2 - (a - b) / 2 * tanh(d * log(t / c))
        assert sk.correlation(im, f"SA({t})").rho == pytest.approx(expected, abs=1e-12), t


def si_sigma(t):
    if t < 0.15:
        return 0.07 - 0.0018 * log(t / 0.01)
    if t < 0.4:
        return 0.065 - 0.0285 * log(t / 0.15)
    return 0.037 if t < 6 else 0.037 + 0.046 * log(t / 6)


SIGMA_Z = {
    "ASI": lambda t: 0.05 if t < 0.8 else 0.05 + 0.015 * log(t / 0.8),
    "SI": si_sigma,
    "PGA": lambda t: 0.22 - 0.112 * log(t / 0.01) if t < 0.05 else 0.04 + 0.0085 * log(t / 0.05),
    "CAV": lambda t: 0.055 - 0.0035 * log(t / 0.01) if t < 3 else 0.055 + 0.0166 * log(t / 10),
    "N_A": lambda t: 0.05,
    "N_R": lambda t: 0.04,
}


@pytest.mark.parametrize("im", SIGMA_Z)
def test_sigma_z_by_period(im):
    for t in [*PERIODS, 0.05, 0.15, 0.4, 0.8, 3, 6]:
        assert sk.correlation(im, f"SA({t})").sigma_z == pytest.approx(SIGMA_Z[im](t)), t


def check_line(im, rows, column, rrup=None):
    points = [row[column : column + 2] for row in rows if row[column] != "-"]
    rho, periods = np.array(points, dtype=float).T
    for t in [*PERIODS, *periods]:
        expected = np.interp(log(t), np.log(periods), rho)
        assert sk.correlation(im, f"SA({t})", rrup=rrup).rho == pytest.approx(expected), t


def test_cycles_with_sa(table):
    rows = table("du", "^Table 3$")[2:]
    check_line("N_A", rows, 1)
    check_line("N_R", rows, 3)


@pytest.mark.parametrize(("im", "caption"), [("N_A", "^Table 4$"), ("N_R", "^Table 5$")])
def test_cycles_with_sa_by_distance(table, im, caption):
    _, _, *rows, spreads = table("du", caption)
    for i, distances in enumerate([(0, 29.9), (30, 79.9), (80, 200)]):
        for rrup in distances:
            check_line(im, [row[-6:] for row in rows], 2 * i, rrup)
            assert sk.correlation(im, "SA(1)", rrup=rrup).sigma_z == float(spreads[1 + 2 * i])

import numpy as np
import pytest

SHORT = ("ASI", "SA", "--periods", "0.1,0.2,0.3,0.5")


def test_a_row_for_each_pair(cli):
    done = cli("correlation", "CAV", "pga,SA(1)", "SA(2)")
    table = done.table
    assert (done.status, done.err, len(table)) == (0, "", 6)
    assert list(table) == ["im1", "im2", "rho", "sigma_z", "rho16", "rho84", "model"]
    assert table.rho84[0] == pytest.approx(np.tanh(np.arctanh(0.7) + 0.994458 * 0.055))
    assert done.out.splitlines()[-1].endswith(",,,,BJ08")


def test_distance_bin_and_percentiles(cli):
    row = cli("correlation", "N_R", "SA(1)", "--rrup", 10, "--percentiles", "2.5,50").table.iloc[0]
    assert (row.rho, row.rho50, row.model) == (-0.37, -0.37, "DW_CYCLES (rrup 0-30 km)")
    assert row["rho2.5"] == pytest.approx(np.tanh(np.arctanh(-0.37) - 1.959964 * 0.07))


def test_matrix_is_repaired_aloud_and_reads_back(cli, tmp_path):
    path = tmp_path / "a, b.csv"
    done = cli("correlation", *SHORT, "--matrix", "-o", path)
    assert "smallest eigenvalue -0.02" in done.err
    assert "largest change is 0.01" in done.err
    again = cli("correlation", *SHORT, "--matrix", "--model", path)
    assert "No repair" in again.err
    assert np.linalg.eigvalsh(again.table.set_index("im")).min() > 0
    assert cli("correlation", *SHORT, "--model", path, "-o", path).status != 0


def test_a_pair_with_no_basis_is_named_and_the_others_are_given(cli):
    done = cli("correlation", "CAV", "PGA", "DB")
    assert done.status == 1
    assert "CAV with DB" in done.err
    assert list(done.table.rho) == [0.7]
    assert cli("correlation", "CAV", "PGA", "DB", "--matrix").out == ""


def test_a_measure_with_itself(cli):
    assert list(cli("correlation", "SA(1)", "sa1.0").table.rho) == [1]


@pytest.mark.parametrize(
    "words",
    [
        ["CAV"],
        ["CAV", "SA"],
        ["CAV", "PGA", "--percentiles", "100"],
        ["CAV", "PGA", "--model", "nothing"],
        ["CAV", "SA", "--periods", ",".join(str(t / 100) for t in range(1, 400))],
    ],
)
def test_wrong_calls(cli, words):
    assert cli("correlation", *words).status == 2

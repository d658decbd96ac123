import numpy as np
import pytest

import shakekit as sk
from shakekit.core.errors import InputError, UsageError
from tests.records.made_up import at2, read, shaking, triple


def test_a_bad_file_is_never_passed_over_in_silence(tmp_path):
    triple(tmp_path, "good")
    for name in ("one", "two"):
        at2(tmp_path / f"{name}.AT2", "N", station=name, samples=np.r_[shaking(), np.nan])
    with pytest.raises(InputError, match=r"(?s)2 inputs.*one\.AT2.*two\.AT2"):
        sk.read(tmp_path)
    records, said = read(tmp_path, errors="warn")
    assert [record.name for record in records] == ["good"]
    assert "one.AT2" in said
    assert "two.AT2" in said


def test_finding_nothing_is_an_error(tmp_path):
    with pytest.raises(InputError, match="the folder is empty"):
        sk.read(tmp_path, errors="warn")
    with pytest.raises(InputError, match="no such file"):
        sk.read(tmp_path / "absent.AT2")
    with pytest.raises(UsageError, match="Wrap samples"):
        sk.read(shaking())


def test_an_unknown_file_is_skipped_in_a_folder_but_refused_by_name(tmp_path, cli):
    files = triple(tmp_path, "a")
    (notes := tmp_path / "notes.txt").write_text("Recorded in the basement.", encoding="ascii")
    assert "notes.txt" in read(tmp_path)[1]
    outcome = cli("info", *files, notes)
    assert (outcome.status, len(outcome.table)) == (1, 3)


def test_names_grow_only_where_they_clash(tmp_path):
    for seed, folder in enumerate(("raw", "scaled")):
        triple(tmp_path / folder, "a", seed)
    triple(tmp_path / "raw", "b", 5)
    assert [record.name for record in read(tmp_path)[0]] == ["raw/a", "b", "scaled/a"]


def test_info_lists_channels_in_file_order(shared, cli):
    table = cli("info", shared / "records/csmip_v2/MTWILSON.V2").table
    assert table["component"].tolist() == ["H1", "V", "H2"]
    assert table[["npts", "dt"]].to_numpy().tolist() == [[2000, 0.02]] * 3
    assert table["azimuth"][[0, 2]].tolist() == [90, 0]


def test_info_of_a_record():
    table = sk.info(sk.Record(vertical=[0, -980.665, 0], dt=0.01, unit="gal"))
    assert table[["component", "npts", "peak_g"]].to_numpy().tolist() == [
        ["V", 3, pytest.approx(1)]
    ]


def test_a_stream_reads_like_its_files(shared):
    obspy = pytest.importorskip("obspy")
    folder = shared / "records/mseed"
    stream, inventory = (
        obspy.read(folder / "CI*.mseed"),
        obspy.read_inventory(folder / "CI.CLC.xml"),
    )
    (record,), _ = read(stream, inventory=inventory)
    assert record.name == "CI.CLC..HN"
    np.testing.assert_allclose(record.h2, read(folder / "CI.CLC*")[0][0].h2)


@pytest.mark.parametrize("samples", [["a", "b"], [1j, 2], np.ma.array([1, 2, 3], mask=[0, 1, 0])])
def test_a_record_takes_only_real_samples(samples):
    with pytest.raises(InputError, match="h1"):
        sk.Record(h1=samples, dt=0.01, unit="g")


@pytest.mark.filterwarnings("ignore::shakekit.ShakekitWarning")
def test_station_xml_without_an_extension(shared, tmp_path):
    pytest.importorskip("obspy")
    folder = shared / "records/mseed"
    (tmp_path / "data").write_bytes((folder / "CI.CLC..HNE.mseed").read_bytes())
    (tmp_path / "query").write_bytes((folder / "CI.CLC.xml").read_bytes())
    (found,), (wanted,) = sk.read(tmp_path), sk.read(folder / "CI.CLC..HNE.mseed")
    np.testing.assert_array_equal(found.h1, wanted.h1)

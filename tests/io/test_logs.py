from pathlib import Path

import numpy as np
import pytest

import mdliquid as ml

LOGS = Path(__file__).parents[2] / "data/logs"
LAMMPS = (LOGS / "styles.log").read_text()


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "file").write_text(text, encoding="utf-8")
        return ml.read_log(tmp_path / "file")

    return read


def test_every_thermo_style_agrees_with_fix_ave_time():
    log, averages = ml.read_log(LOGS / "styles.log"), ml.read_log(LOGS / "scalars.txt")
    assert [len(run) for run in log] == [3, 3, 3, 3]
    assert (log[-1].names, log[-1].units, log[-1].timestep) == (("Temp", "Step", "Pxy"), "lj", 0.004)
    whole = log.joined()
    np.testing.assert_array_equal(whole["step"], np.arange(0, 81, 10))
    np.testing.assert_allclose(whole["Temp"], averages["c_thermo_temp"][::2], atol=1e-4)
    assert len(log.joined(keep_repeats=True)) == 12
    with pytest.raises(ValueError, match=r"4 tables.*log\[-1\]"):
        log["Temp"]


def test_vector_mode_has_a_row_per_step_and_entry():
    table = ml.read_log(LOGS / "vectors.txt")[0]
    assert table.names[:3] == ("TimeStep", "Row", "c_rdf[1]")
    np.testing.assert_array_equal(table["TimeStep", "Row"][3:5], [[0, 4], [10, 1]])


@pytest.mark.parametrize("cut", ["-0.0160", "0.7546", "-0.016028024  \nLoop"])
def test_an_unfinished_run_keeps_its_complete_rows(read, cut):
    with pytest.warns(ml.MDLiquidWarning, match="did not finish"):
        run = read(LAMMPS[: LAMMPS.rindex(cut) + len(cut)])[-1]
    assert not run.complete
    np.testing.assert_array_equal(run["Pxy"], [-0.43650372, -0.25685831, -0.016028024][: 2 + ("Loop" in cut)])


@pytest.mark.parametrize("text", [LAMMPS, "a b\n1 2\n3 -0.25685831\n5 6\n", "a,b\n1,2\n3,-0.25685831\n5,6\n"])
@pytest.mark.parametrize("flaw", ["-nan", "inf", "-nan(ind)"])
def test_a_row_with_nan_is_kept_and_reported(read, text, flaw):
    line = text[: text.index("-0.25685831")].count("\n") + 1
    with pytest.warns(ml.MDLiquidWarning, match=f"line {line}: NaN"):
        table = read(text.replace("-0.25685831", flaw))[-1]
    assert np.isfinite(table[-1]).tolist() == [True, False, True]


@pytest.mark.parametrize(
    "text",
    [
        "t x\n0 1.5\n1 -2e3\n",
        "256 atoms at 300 K\n\n# t  x\n0 1.5 # start\n\n# note\n1 -2.0D+03",
        '"t","x"\n"0","1.5"\n,\n1, -2000,\n',
        "a run\n2\nt x\n0 1.5\n1 -2e3\n",
        "t x\n(ps) (K)\n0 1.5\n1 -2e3\n",
        "t;x\n0;1,5\n1;-2e3\n",
        "t\tx\n0\t1,5\n1\t-2000\n",
        "  t    x\n---  ---\n  0  +1.5\n  1  −2000\n",
        '# gmx\n@ xaxis label "t"\n@ yaxis label "(bar)"\n@TYPE xy\n@ s0 legend "x"\n0 1.5\n1 -2000\n&\n',
    ],
)
def test_plain_columns_in_many_spellings(read, text):
    (table,) = read(text)
    assert table.names == ("t", "x")
    np.testing.assert_array_equal(table.data, [[0, 1.5], [1, -2000]])


def test_a_hoomd_table_repeats_its_header_when_appended_to(read):
    log = read(
        " Simulation.timestep  md.pressure \n 0 1.0\n 10 2.0\n Simulation.timestep  md.pressure \n 10 "
        "2.0\n 20 3.0\n"
    )
    assert log.joined()["md.pressure"].tolist() == [1, 2, 3]


def test_damaged_rows_do_not_shift_later_ones(read):
    with pytest.warns(ml.MDLiquidWarning, match="lines 2, 3: NaN"):
        assert read("1 2\n3\n***** 4\n5 6\n7 8\n")["0"][3] == 5
    with pytest.warns(ml.MDLiquidWarning, match="line 2: text"):
        assert len(read("1 2\nrestarted from here\n3 4\n")[0]) == 2


def test_csv_export_round_trips_and_stays_text(read, tmp_path):
    table = read("t =SUM(A1)\n0 0.1\n1 0.30000000000000004\n")[0]
    table.save(tmp_path / "out.csv")
    again = ml.read_log(tmp_path / "out.csv")[0]
    assert again.names == ("t", "'=SUM(A1)")
    np.testing.assert_array_equal(again.data, table.data)


def test_bad_input(read):
    for text, message in [
        ("", "no table"),
        ("words only\n", "no table"),
        ("a b\n1,000 2\n2,000 3\n", "thousands"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(text)
    with pytest.raises(KeyError, match="Its columns are a, b"):
        read("a b\n1 2\n")["c"]


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
@pytest.mark.parametrize("row", range(3))
@pytest.mark.parametrize("place", range(1, 4))
def test_a_stray_word_shifts_nothing(read, separator, row, place):
    expected = np.arange(9).reshape(3, 3)
    rows = expected.astype(str).tolist()
    rows[row].insert(place, "oops")
    with pytest.warns(ml.MDLiquidWarning, match=f"line {row + 2}: words"):
        (table,) = read("".join(separator.join(cells) + "\n" for cells in [["a", "b", "c"], *rows]))
    assert table.names == ("a", "b", "c")
    np.testing.assert_array_equal(table.data, expected)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("0 x", [0, np.nan]),
        ("x 1", [np.nan, 1]),
        ("#N/A 1", [np.nan, 1]),
        ("1", np.nan),
        ("0 9 1", np.nan),
        ("x 0 1", np.nan),
    ],
)
def test_a_damaged_first_row_is_no_title(read, row, expected):
    with pytest.warns(ml.MDLiquidWarning, match="line 2: NaN"):
        (table,) = read(f"a b\n{row}\n2 3\n4 5\n")
    np.testing.assert_array_equal(table["a", "b"][0], expected)
    np.testing.assert_array_equal(table.data[1:], [[2, 3], [4, 5]])


def test_a_message_inside_a_thermo_row_is_reported(read):
    with pytest.warns(ml.MDLiquidWarning, match="NaN"):
        assert len(read(LAMMPS.replace("-0.25685831", "-0.25WARNING: Bond too long"))[-1]) == 3


def test_row_numbers_without_a_name(read):
    assert read(",t,x\n0,0.5,7\n1,1.0,8\n")["x"].tolist() == [7, 8]

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from slb_station.errors import InputError
from slb_station.lot.cell import Cell
from slb_station.lot.reading import BandTerm, Outcome, Quantity, Reading
from slb_station.lot.samples import Samples
from slb_station.lot.store import Lot

DAY = datetime(2024, 3, 1, tzinfo=UTC)


def capacity(value, days=None, **more):
    time = None if days is None else DAY + timedelta(days=days)
    return Reading(Quantity.CAPACITY, value, time=time, **more)


@pytest.fixture
def lot(tmp_path):
    with Lot(tmp_path / "lot.db", create=True) as lot:
        yield lot


def test_a_reading_comes_back_whole_with_its_samples(lot):
    samples = Samples(np.array([0.0, 1.0]), np.array([3.3, 3.2]), np.array([-1.0, np.nan]))
    reading = capacity(
        2.15,
        0,
        band=0.01,
        method="discharge",
        conditions={"current_a": 1.0, "start": "full"},
        instrument="EBC-A20",
        channel="left",
        band_terms=(BandTerm("gain", 0.01, "0.5 %"),),
        unverified=True,
        samples=samples,
    )
    lot.add_reading("'); DROP TABLE cells; --", reading)
    with Lot(lot.path) as again:
        (cell,) = again.cells()
        assert (cell.id, cell.readings) == ("'); DROP TABLE cells; --", (reading,))
        np.testing.assert_array_equal(again.samples(cell.readings[0]).current_a, [-1.0, np.nan])


def test_the_latest_valid_reading_counts_whatever_the_order_of_arrival(lot):
    for reading in (capacity(2.0, 2), capacity(2.2, 1), capacity(0.4, 3, outcome=Outcome.VOID)):
        lot.add_reading("A", reading)
    assert lot.cell("A").value(Quantity.CAPACITY) == 2.0
    assert lot.cell("A").failure() is None


def test_a_failure_stands_until_a_later_reading_is_valid(lot):
    lot.add_cell(Cell("A", (capacity(2.0, 0), capacity(None, 1, outcome=Outcome.FAILED))))
    assert lot.cell("A").failure()
    lot.add_reading("A", capacity(1.9, 2))
    assert lot.cell("A").failure() is None


def test_a_known_reading_adds_nothing_but_a_correction_back_does(lot):
    added = [lot.add_reading("A", capacity(value)) for value in (2.0, 2.0, 2.1, 2.0)]
    assert added == [True, False, True, True]
    assert [lot.add_reading("B", capacity(2.0, 0)) for _ in range(2)] == [True, False]


@pytest.mark.parametrize("change", ["UPDATE readings SET value = 9", "DELETE FROM readings"])
def test_readings_are_only_ever_added(lot, change):
    lot.add_reading("A", capacity(2.0))
    with pytest.raises(InputError, match="only ever added"), lot.transaction() as db:
        db.execute(change)


def test_ids_match_as_scanners_type_them_and_keep_their_first_spelling(lot):
    lot.add_cell(Cell("04QCB007", place="box 1"))
    lot.add_cell(Cell(" 04qcb 007\r", notes="dent"))
    assert lot.cells() == [Cell("04QCB007", place="box 1", notes="dent")]


def test_a_failed_transaction_leaves_nothing(lot):
    with pytest.raises(InputError, match="no cell 'B'"), lot.transaction():
        lot.add_reading("A", capacity(2.0))
        lot.mark_used(["B"], "plan")
    assert lot.cells() == []


def test_merging_twice_adds_nothing_and_keeps_what_counts(lot, tmp_path):
    with Lot(tmp_path / "other.db", create=True) as other:
        for value in (2.0, 2.1, 2.0):
            other.add_reading("A", capacity(value))
        other.set_aside("A", "dent")
        assert [lot.merge(other), lot.merge(other)] == [3, 0]
        assert lot.cells() == other.cells()


def test_two_writers_never_give_out_one_number(lot):
    def number_some(_):
        with Lot(lot.path) as own:
            return [own.add_numbered_cell() for _ in range(10)]

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(number_some, range(2))
    assert sorted(first + second) == [f"C{n:05d}" for n in range(1, 21)]


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("PRAGMA user_version = 99", "newer"),
        ("PRAGMA application_id = 7", "not an slb-station lot"),
    ],
)
def test_a_newer_or_foreign_database_is_refused_untouched(lot, statement, cause):
    with closing(sqlite3.connect(lot.path)) as db:
        db.execute(statement)
    before = lot.path.read_bytes()
    with pytest.raises(InputError, match=cause):
        Lot(lot.path, create=True)
    assert lot.path.read_bytes() == before


def test_a_table_a_damaged_lot_and_a_missing_file_are_refused(lot, tmp_path):
    (tmp_path / "cells.csv").write_text("id,capacity_ah\n")
    (tmp_path / "cut.db").write_bytes(lot.path.read_bytes()[:5000])
    for name, cause in (("cells.csv", "not an"), ("cut.db", "damaged"), ("no.db", "no such")):
        with pytest.raises(InputError, match=cause), Lot(tmp_path / name) as opened:
            opened.cells()
    assert not (tmp_path / "no.db").exists()

"""What is inferred, what is asked about, and what is rejected."""

import re
import shlex
from datetime import UTC, datetime

import pytest
from table_files import pairs, values

from slb_station import measure
from slb_station.chemistry import get_chemistry
from slb_station.errors import InputError, SlbError
from slb_station.lot.reading import Outcome, Quantity, Reading
from slb_station.readers import limits
from slb_station.readers.load import load_cells
from slb_station.readers.tables.headings import meaning_of

HEADINGS = {
    "Cell #": ("id", None),
    "S/N": ("id", None),
    "Zellen-Nr.": ("id", None),
    "Serial No.": ("id", None),
    "Q discharge/mA.h": ("capacity", "mAh"),
    "Measured (mAh)": ("capacity", "mAh"),
    "Current capacity (mAh)": ("capacity", "mAh"),
    "Capacity (mAh) ±2%": ("capacity", "mAh"),
    "Restkapazität (Ah)": ("capacity", "Ah"),
    "实测容量/毫安时": ("capacity", "mAh"),
    "Capacity 0.2C (mAh)": ("capacity", "mAh"),
    "Nennkapazität": ("rated_capacity", None),
    "Design mAh": ("rated_capacity", "mAh"),
    "额定容量(Ah)": ("rated_capacity", "Ah"),
    "Capacity Error (%)": (None, "%"),
    "Capacity loss (mAh)": (None, "mAh"),
    "Specific capacity (mAh/g)": (None, "per size"),
    "Discharge current (mA)": (None, None),
    "Capacity +/- (%)": ("capacity_band", "%"),
    "Dcir Band Mohm": ("dcir_band", "mOhm"),
    "ESR (milliohms)": ("dcir", "mOhm"),
    "R (µΩ)": ("dcir", "uOhm"),
    "IR 1kHz (mΩ)": ("acir", "mOhm"),
    "交流内阻(毫欧)": ("acir", "mOhm"),
    "Self-discharge (%/month)": ("self_discharge", "%/month"),
    "Selbstentladung [%/Monat]": ("self_discharge", "%/month"),
    "Leerlaufspannung (mV)": ("voltage", "mV"),
    "Voltage after charge (V)": ("voltage", "V"),
    "V2": ("voltage", None),
    "Nominal voltage (V)": (None, "V"),
    "Cut-off (V)": (None, "V"),
    "Voltage drop": (None, None),
    "OCV retest date:": ("voltage_date", None),
    "Purchase date": (None, None),
    "Lagerort": ("place", None),
}


@pytest.mark.parametrize("heading", HEADINGS)
def test_headings_name_their_field_and_unit(heading):
    meaning = meaning_of(heading)
    assert (meaning.field, meaning.unit) == HEADINGS[heading]


# Each table, words of the cause, and the first cell once the first offered fix is given.
UNCLEAR = [
    ("id,Capacity 1 (mAh),Capacity 2 (mAh)\nA,2150,2100", "more than one column", (2.15, None)),
    ("id,mAh,mAh\nA,2150,2100", "more than one column", (2.15, None)),
    ("id,Capacity (mAh),Retest (mAh)\nA,2150,2100", "more than one column", (2.15, None)),
    ("id,mAh,IR start,IR end\nA,2150,48,52", "more than one column", (2.15, 48)),
    ("id,capacity\nA,280\nB,278", "plausible in both mAh and Ah", (0.28, None)),
    ("id,resistance\nA,0.25\nB,0.3", "plausible in both mOhm and Ohm", (None, 0.25)),
    ("id,capacity_ah\nA,2150\nB,2100", "not plausible", (2.15, None)),
    ("id,mAh,IR (Ohm)\nA,2150,48", "not plausible", (2.15, 48)),
    ("id,mAh,IR (mOhm)\nA,2150,0.048", "not plausible", (2.15, 48)),
    ("id,Charge capacity (mAh)\nA,2150", "not its capacity", (2.15, None)),
    ("id,Nominal capacity (mAh)\nA,2600", "no heading names a measured", (2.6, None)),
    ("id,Weight (g)\nA,45", "no heading names a measured", (0.045, None)),
    ("A,2.15,48\nB,2.1,50", "no header", (2.15, 48)),
    ("A,2150,2100\nB,2000,1990", "no header", (2.15, None)),
    ("A,48\nB,52", "no header", (48, None)),
    ("id,mAh,Capacity tolerance\nA,2150,2", "may be a percentage", (2.15, None)),
]


@pytest.mark.parametrize(("text", "cause", "first"), UNCLEAR)
def test_an_unclear_table_stops_with_an_option_that_settles_it(read, text, cause, first):
    with pytest.raises(InputError, match=cause) as caught:
        read(text)
    fix = re.search(r'(--column \w+=("[^"]*"|\d+)(:\S+)? ?)+', str(caught.value))[0]
    assert pairs(read(text, columns=shlex.split(fix)[1::2]))["A"] == first


def test_a_unit_is_inferred_from_the_other_quantity_and_said(read):
    inventory = read("id,capacity (Ah),ir\nA,280,0.25\nB,278,0.3")
    assert pairs(inventory)["A"] == (280, 0.25)
    assert '"ir" in mOhm (inferred)' in inventory.notes[0]
    assert pairs(read("id,capacity (mAh),ir\nA,2150,0.25"))["A"] == (2.15, 250)
    assert pairs(read("id,capacity,ir (mOhm)\nA,280,0.25"))["A"] == (280, 0.25)


def test_a_mark_that_nothing_settles_is_asked_about(read):
    text = 'id,dcir (mOhm)\nA,"1,250"\nB,"1,310"'
    with pytest.raises(InputError, match="--decimal comma"):
        read(text)
    assert values(read(text, decimal="comma"), Quantity.DCIR)["A"] == 1.25
    assert values(read(text, decimal="point"), Quantity.DCIR)["A"] == 1250


def test_a_dead_cell_does_not_turn_thousands_into_decimals(read):
    assert values(read('id,mAh\nA,"2,150"\nB,12')) == {"A": 2.15, "B": 0.012}


def test_columns_are_chosen_by_name_position_or_letter(read):
    text = "Tag,Cap: run 1,x\n07,2150,0.048\n"
    for columns in (
        ["capacity=Cap: run 1:mAh", "dcir=x:Ohm"],
        ["capacity=2:mah", "dcir=C:Ω"],
        ['capacity_ah="cap: RUN 1"', "resistance=3"],
    ):
        assert pairs(read(text, columns=columns)) == {"07": (2.15, 48)}
    assert pairs(read(text, columns=["id=none"])) == {"1": (2.15, None)}
    assert values(read("id,capacity\nA,280", columns=["capacity=:Ah"])) == {"A": 280}


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("capacity", "write FIELD=COLUMN"),
        ("capcity=2", "Did you mean capacity"),
        ("capacity=2:V", "no unit of capacity"),
        ("capacity=Capasity (mAh)", r'Did you mean "Capacity \(mAh\)"'),
        ("capacity=9", "Positions run from 1 to 3"),
        ("capacity=3", "is not in mAh or Ah"),
    ],
)
def test_a_wrong_column_option_says_what_is_wrong(read, column, message):
    with pytest.raises(InputError, match=message):
        read("id,Capacity (mAh),OCV (V)\nA,2150,3.7", columns=[column])


def test_bad_rows_are_rejected_by_line_while_the_others_load(read):
    inventory = read(
        "id,mAh,mOhm\nA,2150,48\nB,-5,48\na,2000,50\nC,dead,\n,2100,50\nD,0,50\nE,2100,\nF,n/a,55\n"
        "G,2,150,48\nH,2150000,48\nI,2100,0.048\nJ,3.7 V,50\nK,inf,50\nL,,\nM,2100,#DIV/0!"
        "\nN,2.15,50"
    )
    assert pairs(inventory) == {
        "A": (2.15, 48),
        "E": (2.1, None),
        "F": (None, 55),
        "L": (None, None),
    }
    expected = {
        "B": "line 3: capacity is negative",
        "a": "line 4: the ID is repeated; line 2",
        "C": "line 5: capacity is 'dead'",
        "": "line 6: it has no ID",
        "D": "line 7: capacity is zero",
        "G": "line 10: it has 4 fields",
        "H": "line 11: capacity is 2150000 mAh",
        "I": "line 12: dcir is 0.048 mOhm",
        "J": "line 13: capacity is in V",
        "K": "line 14: capacity is 'inf'",
        "M": "line 16: dcir is '#DIV/0!'",
        "N": "line 17: capacity is 2.15 mAh",
    }
    assert {r.id: r.reason[: len(expected[r.id])] for r in inventory.rejected} == expected


def test_a_second_batch_below_a_gap_or_subtotal_loads(read):
    text = "id,mAh\n1,2150\n2,2100\nSubtotal,4250\n3,2000\n\nB-1,1900\nspare,1800\n"
    assert list(values(read(text))) == ["1", "2", "3", "B-1", "spare"]


def test_an_untested_first_cell_is_no_title_and_a_wordy_cell_no_header(read):
    assert values(read("A1,,LG\nA2,2150,LG\nA3,2100,Sony")) == {"A1": None, "A2": 2.15, "A3": 2.1}
    text = "id,mAh,model,notes\nspare,,LG 2600mAh,low voltage\n2,2150,LG,\n"
    assert values(read(text)) == {"spare": None, "2": 2.15}


def test_a_resistance_column_of_zeros_is_not_measured(read):
    assert pairs(read("id,mAh,DCIR (Ohm)\nA,2150,0\nB,2100,0")) == {
        "A": (2.15, None),
        "B": (2.1, None),
    }


def test_a_cell_that_happens_to_equal_a_sum_or_mean_is_no_total(read):
    assert len(read("id,Ah\nA,1\nB,2\nC,3\nD,6")) == 4
    assert len(read("2000\n2100\n1900\n2200\n\n2050\n2100")) == 6


def test_one_date_can_be_given_for_all_rows(read):
    text = "id,Initial OCV,Final OCV,OCV retest date\nA,3.95,3.93,2024-03-31"
    columns = ["earlier_voltage=2", "voltage=3", "earlier_voltage_date=2024-03-01"]
    inventory = read(text, columns=columns)
    assert inventory.cells[0].latest(Quantity.SELF_DISCHARGE).conditions["days"] == 30
    assert not any(note.startswith("No self-discharge") for note in inventory.notes)


def test_details_are_kept_as_typed(read):
    text = (
        "Serial,mAh,Box,Slot,Source,Brand,Model,Comment,Chemistry,Rated mAh,Temp (°C)\n"
        "0012,2150,B2,7,Dell 6-cell,LG,+CF INR18650,=1+1,NCM,2600,23"
    )
    (cell,) = read(text)
    assert (cell.id, cell.place, cell.origin) == ("0012", "B2 7", "Dell 6-cell")
    assert (cell.model, cell.notes, cell.chemistry) == ("LG +CF INR18650", "=1+1", "nmc")
    assert cell.rated_capacity_ah == 2.6
    assert cell.readings[0].conditions == {"temperature_c": 23}


def bands(inventory):
    return [reading.band for cell in inventory for reading in cell.readings]


def test_bands_come_from_columns_then_options_and_are_never_zero_by_default(read):
    text = "id,Capacity (mAh),± mAh,DCIR (mOhm),DCIR band (%)\nA,2150,20,48,3\nB,2150,,50 ± 2,"
    assert bands(read(text)) == [0.02, 1.44, None, 2]
    assert bands(read(text, capacity_band="2%", dcir_band="9%")) == [0.02, 1.44, 0.043, 2]


def test_a_named_instrument_gives_the_band_of_its_spec(read):
    inventory = read("id,mAh\nA,2150", instrument="EBC-A20")
    spec = measure.forecast(Quantity.CAPACITY, 2.15, measure.accuracy_of("EBC-A20"))
    assert bands(inventory) == [spec.band]
    assert 0 < spec.band < 0.2
    with pytest.raises(InputError, match=r"Choose from.*ebc-a20"):
        read("id,mAh\nA,2150", instrument="EBC-A2")


VISITS = [
    "id,OCV 1,Date 1,OCV 2,Date 2\nA,3.950,2024-03-01,3.930,2024-03-31",
    "id,Date,Voltage,Date,Voltage\nA,01/03/2024,3.950,31/03/2024,3.930",
    "id,Final date,Final V,Start V,Start date\nA,3/31/24,3.930,3.950,3/1/24",
    'id,Start voltage,End voltage,Start date,End date\nA,3950,3930,1 Mar 2024,"March 31, 2024"',
    "Nr;Spannung 01.03.2024;Spannung 31.03.2024\nA;3,950;3,930",
    "编号,电压1,日期1,电压2,日期2\nA,3.950,2024年3月1日,3.930,2024/3/31",
    "id,Arrival V,V1,Date 1,V2,Date 2\nA,3.1,3.950,45352,3.930,45382",
    "id,date,voltage\nA,2024-03-31,3.930\nA,2024-03-01,3.950",
]


@pytest.mark.parametrize("text", VISITS)
def test_two_dated_voltages_give_self_discharge(read, text):
    visits = [
        Reading(Quantity.VOLTAGE, volts, time=datetime(2024, 3, day, tzinfo=UTC))
        for volts, day in ((3.95, 1), (3.93, 31))
    ]
    (cell,) = read(text)
    assert cell.value(Quantity.VOLTAGE) == 3.93
    expected = measure.self_discharge(*visits, get_chemistry("nmc")).value
    assert cell.value(Quantity.SELF_DISCHARGE) == expected
    assert 1.5 < expected < 2.1  # 20 mV in 30 days, where the curve falls by 11.4 mV per %


def test_day_and_month_are_asked_about_only_where_they_matter(read):
    text = "id,V1,Date 1,V2,Date 2\nA,3.950,01/02/24,3.930,01/03/24"
    with pytest.raises(InputError, match="--date-order dmy or --date-order mdy"):
        read(text)
    assert read(text, date_order="dmy").cells[0].readings[-1].conditions["days"] == 29
    assert read(text, date_order="mdy").cells[0].readings[-1].outcome is Outcome.UPPER_BOUND
    undated = read("id,date,mAh\nA,01/02/24,2150")
    assert undated.cells[0].readings[0].time is None
    assert any("left undated" in note for note in undated.notes)


def test_self_discharge_needs_both_dates_and_a_known_curve(read):
    one_date = read("id,mAh,Initial OCV,Final OCV,Retest date\nA,2150,3.95,3.93,2024-03-31")
    assert values(one_date, Quantity.SELF_DISCHARGE) == {"A": None}
    assert any(note.startswith("No self-discharge") for note in one_date.notes)
    text = "id,V1,Date 1,V2,Date 2\nA,3.300,2024-03-01,3.299,2024-03-31"
    assert "give --chemistry" in read(text).notes[-1]
    assert read(text, chemistry="lfp").cells[0].readings[-1].outcome is Outcome.UPPER_BOUND


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "it is empty"),
        (b"id,capacity\n", "no rows of cells"),
        (b"Dear Kim,\nthe cells have come.\n", "no table of cells"),
        (b"id,mAh\nA,-1\n", "no row can be used. The first: line 2"),
        (b"<html><table></table></html>", "HTML"),
        (bytes(range(256)) * 8, "not text"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\n1" * (limits.MAX_ROWS + 1), "rows is past the limit"),
        (b"id,mAh\n" + b"1," * 20_000, "columns is past the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_with_no_cells_is_refused_by_name(read, content, message):
    with pytest.raises(InputError, match=rf"cells\.csv.*{message}"):
        read(content)


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="past the limit of 250 MB"):
        load_cells(tmp_path / "big.csv")


def test_reading_reports_progress_and_can_be_cancelled(read):
    seen = []
    read("id,mAh\nA,2150", progress=seen.append)
    assert seen
    with pytest.raises(SlbError, match="cancelled"):
        read("id,mAh\nA,2150", cancel=lambda: True)

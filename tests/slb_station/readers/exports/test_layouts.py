"""Every tester's layout, however it was saved, gives the same cell."""

import gzip
import io
import re
import struct
import zipfile
from datetime import UTC, timedelta
from functools import partial

import made_up_logs as logs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from slb_station.errors import InputError
from slb_station.lot.reading import Quantity
from slb_station.readers import exports

CYCLER, CAPACITY_AH = logs.usual_test()
LAYOUTS = {
    "bdf labels": logs.bdf,
    "bdf machine names": partial(logs.bdf, header="test_time_second|voltage_volt|current_ampere"),
    "arbin": logs.arbin,
    "arbin, spaced": partial(
        logs.arbin,
        header="Data Point|Date Time|Test Time (s)|Step Time (s)|Step Index|Current (A)"
        "|Voltage (V)|Discharge Capacity (Ah)",
    ),
    "arbin, no units": partial(
        logs.arbin,
        header="Data_Point|DateTime|Test_Time|Step_Time|Step_Index|Current|Voltage"
        "|Discharge_Capacity",
    ),
    "maccor": logs.maccor,
    "maccor, minutes": partial(logs.maccor, time_heading="Test (Min)", time=lambda s: s / 60),
    "maccor, unnamed minutes": partial(logs.maccor, time=lambda s: s / 60),
    "maccor, mA under Amps": lambda cycler: logs.maccor(cycler).replace("mAmps", "Amps"),
    "neware nested, padded": lambda c: logs.neware_nested(c).replace("\n,,", "\n , , "),
    "biologic": logs.biologic,
    "neware flat": logs.neware_flat,
    "neware chinese": partial(logs.neware_flat, chinese=True),
    "neware nested": logs.neware_nested,
    "zketech programme": logs.zketech,
    "home-made, unsigned": partial(logs.bdf, header="Time (s)|U [V]|I [A]", sign=abs),
    "home-made, discharge positive": partial(
        logs.bdf, header="time_s|voltage_v|current_a", sign=lambda amps: -amps
    ),
}


def in_german(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text if "\t" in text else text.replace(",", ";"))


def quoted(text):
    rows = (re.split("\t" if "\t" in text else ",", line) for line in text.splitlines())
    return "\n".join(",".join('"' + f.replace('"', '""') + '"' for f in row) for row in rows)


SAVED = {
    "as written": str.encode,
    "utf-16 with crlf": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "gbk": lambda text: text.encode("gbk"),
    "decimal comma": lambda text: in_german(text).encode("utf-8-sig"),
    "quoted": lambda text: quoted(text).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def read(data, **options):
    data = data.encode() if isinstance(data, str) else data
    assert exports.is_export(data[:65536])
    return exports.read_export(data, "log.csv", cell_id="A", **options)


def assert_is_the_cell(inventory):
    (cell,) = inventory
    assert cell.value(Quantity.CAPACITY) == pytest.approx(CAPACITY_AH, rel=5e-4)
    # The step also takes 0.14 % of the charge, which lowers a full cell by 2.2 mV.
    assert cell.value(Quantity.DCIR) == pytest.approx(logs.DCIR_10S_MOHM + 1.8, abs=0.8)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_last_full_discharge_summed_over_its_stages(layout, saved):
    assert_is_the_cell(read(SAVED[saved](LAYOUTS[layout](CYCLER))))


def test_a_nested_log_with_its_columns_reversed_keeps_steps_apart_from_records():
    rows = [line.split(",") for line in logs.neware_nested(CYCLER).splitlines()]
    inventory = read("\n".join(",".join((row + [""] * 8)[7::-1]) for row in rows))
    assert_is_the_cell(inventory)
    assert f"{len(CYCLER.records):,} records" in inventory.notes[0]


def test_units_may_follow_a_heading_as_plain_words():
    assert_is_the_cell(
        read(logs.bdf(CYCLER, header="Test Time Second|Voltage Volt|Current Ampere"))
    )


def as_sheet(text):
    def typed(field):
        if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d)", field):
            return timedelta(hours=int(clock[1]), minutes=int(clock[2]), seconds=int(clock[3]))
        try:
            return float(field)
        except ValueError:
            return field or None

    separator = "\t" if "\t" in text else ","
    return [[typed(field) for field in line.split(separator)] for line in text.splitlines()]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_reads_the_same_from_a_workbook(layout):
    rows = as_sheet(LAYOUTS[layout](CYCLER))
    assert exports.is_export_rows(rows[:200])
    assert_is_the_cell(exports.read_export_sheets([[["Info"]], rows], "log.xlsx", cell_id="A"))


def test_records_run_on_over_sheets_and_a_summary_sheet_is_passed_over():
    header, *rows = as_sheet(logs.arbin(CYCLER))
    summary = [header[2:], rows[5][2:], rows[-1][2:]]
    sheets = [[header, *rows[:600]], [header, *rows[600:]], summary]
    assert_is_the_cell(exports.read_export_sheets(sheets, "log.xlsx", cell_id="A"))


def test_two_channels_in_one_workbook_are_not_taken_for_one_cell():
    rows = as_sheet(logs.arbin(CYCLER))
    with pytest.raises(InputError, match="several channels"):
        exports.read_export_sheets([rows, rows], "log.xlsx", cell_id="A")


def test_eb_tester_with_commas_for_both_decimals_and_fields():
    assert_is_the_cell(read(re.sub(r"(?<=\d)\.(?=\d)", ",", logs.zketech(CYCLER))))


def test_eb_tester_steps_with_no_wait_between_them_get_their_directions():
    cycler = logs.Cycler().discharge().charge().discharge().charge(seconds=600)
    (cell,) = read(logs.zketech(cycler))
    assert cell.value(Quantity.CAPACITY) == round(cycler.drawn[1], 3)


def test_eb_testers_own_count_beats_the_sum_of_its_coarse_currents():
    cycler = logs.Cycler(soc=100, capacity_ah=0.5).rest(2).discharge(amps=0.154)
    (cell,) = read(logs.zketech(cycler, mode="D-CC  0.15A  2.80V"))
    reading = cell.latest(Quantity.CAPACITY)
    assert reading.value == pytest.approx(cycler.drawn[0], abs=0.0005)
    assert (reading.instrument, reading.unverified) == ("EBC-A20", True)
    assert cell.value(Quantity.DCIR) is None  # a step of 6 mV, in 1 mV counts


def test_a_test_time_that_drops_to_zero_at_each_step_does_not_add_time():
    text = logs.bdf(CYCLER).splitlines()
    for n, record in enumerate(CYCLER.records, 1):
        if record.step_s == 0:
            text[n] = "0," + text[n].partition(",")[2]
    assert_is_the_cell(read("\n".join(text)))


def test_a_counter_that_restarts_inside_a_step_is_added_up():
    cycler, capacity_ah = logs.usual_test()
    middle = [r for r in cycler.records if r.step == 8][40:]
    lost_ah = middle[0].step_ah
    for record in middle[1:]:
        record.step_ah -= lost_ah
    inventory = read(logs.neware_flat(cycler))
    assert inventory.cells[0].value(Quantity.CAPACITY) == pytest.approx(capacity_ah, rel=1e-5)
    assert "not used" not in str(inventory.notes)


def test_a_wrong_unit_in_a_heading_gives_no_capacity():
    inventory = read(logs.arbin(CYCLER).replace("Current(A)", "Current(mA)"))
    assert not inventory.cells or inventory.cells[0].value(Quantity.CAPACITY) is None
    assert "Check the columns' units" in str(inventory)


def test_bad_rows_are_counted_and_a_half_written_last_line_is_dropped():
    lines = logs.arbin(CYCLER).splitlines()
    lines[50:50] = [lines[0], "", "9,x,1,1,1,#REF!,3.7,0"]
    inventory = read("\n".join(lines)[:-13])
    assert_is_the_cell(inventory)
    assert "2 of its rows" in str(inventory.notes)


def test_a_column_that_a_spreadsheet_reformatted_is_named():
    with pytest.raises(InputError, match=r"'\(1.2500\)' under 'Current\(A\)'"):
        read(logs.arbin(CYCLER).replace("-1.2500", "(1.2500)"))


def test_a_step_list_that_cannot_be_read_leaves_the_direction_to_the_voltage():
    assert_is_the_cell(read(logs.zketech(CYCLER).replace("*1-", "")))


def test_a_reading_is_dated_only_if_day_and_month_are_clear():
    text = logs.maccor(CYCLER)
    time = read(text).cells[0].latest(Quantity.CAPACITY).time
    end_s = max(r.time_s for r in CYCLER.records if r.step == 8)
    assert time == logs.START.replace(tzinfo=UTC) + timedelta(seconds=end_s)
    assert read(text.replace("03/14/", "03/04/")).cells[0].readings[0].time is None


@pytest.mark.parametrize(
    "header", ["ID,Voltage (V),Current (A),Time (h)", "No,Voltage (V),Current (A),Time (min)"]
)
def test_a_table_of_cells_with_a_voltage_a_current_and_a_time_is_no_export(header):
    rows = [f"{n},4.1,1.0,{120 + n}" for n in range(40)]
    assert not exports.is_export("\n".join([header, *rows]).encode())


def ndax(content):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data.ndc", content)
    return data.getvalue()


def test_an_ndax_file_whose_clock_restarts_with_each_step():
    """Version 5 of the format: pages of 45 records, in 0.1 mV and on the range of 0.1 mA."""
    pytest.importorskip("NewareNDA")
    records = [
        struct.pack(
            "<7xBIIBB5xQii4xqq16xH5Bix",
            *(0x55, n, 0, r.step, {"C": 7, "D": 2, "R": 4}[r.kind], round(r.step_s * 1000)),
            *(round(r.volts * 1e4), round(r.amps * 1e4), 0),
            round(r.step_ah * 3.6e7) * (r.kind == "D"),
            *(2024, 3, 14, 9, 0, 0, 6000),
        )
        for n, r in enumerate(CYCLER.records, 1)
    ]
    pages = [b"\x01\x00\x05"]
    pages += [bytes(125) + b"".join(records[n : n + 45]) for n in range(0, len(records), 45)]
    assert_is_the_cell(read(ndax(b"".join(page.ljust(4096, b"\0") for page in pages))))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"BIO-LOGIC MODULAR FILE\x1a  \0", r"Export it as text \(.mpt\)"),
        (b"\x00\x01\x00\x00Standard Jet DB\0", "Arbin .res"),
        (b"NEWARE20240101\x07" + bytes(300), "Export the test as CSV"),
        (ndax(b"\x01\x02"), "Export the test as CSV"),
        (b"EC-Lab ASCII FILE\nfreq/Hz\tRe(Z)/Ohm\ttime/s\n1\t2\t3\n", "no columns of time"),
        (b"Test Time / s,Voltage / V,Current / A\n", "no records"),
        (b"Test Time / s,Voltage / V,Current / A\n00:01.0,4,1\n00:02.0,4,1\n", "cannot be read"),
    ],
)
def test_an_export_that_cannot_be_read_says_why(data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


JUNK = st.sampled_from(["", "0", "-1", "nan", "inf", "1e300", "-1e14", "x", '"', "1,2", "9:99:99"])
SHORT = logs.Cycler(soc=100, capacity_ah=0.2, period_s=60).rest(4).discharge().rest(4)


@pytest.mark.filterwarnings("error")
@settings(max_examples=250)
@given(
    st.sampled_from(sorted(LAYOUTS)),
    st.lists(st.tuples(st.integers(0, 400), JUNK), max_size=12),
    st.integers(1, 3000),
)
def test_no_damage_to_a_log_raises_anything_but_an_input_error(layout, changes, length):
    parts = re.split(r"([,\t\n])", LAYOUTS[layout](SHORT))
    for index, junk in changes:
        parts[index * 2 % len(parts)] = junk
    data = "".join(parts).encode()[:length]
    exports.is_export(data)
    try:
        inventory = exports.read_export(data, "log", cell_id="A", instrument="ebc-a20")
    except InputError:
        return
    assert len(inventory.cells) + len(inventory.rejected) == 1


def test_millivolts_under_maccors_heading_volts_are_read_as_such():
    rows = [line.split("\t") for line in logs.maccor(CYCLER).splitlines()]
    start = next(n for n, row in enumerate(rows) if "Volts" in row)
    column = rows[start].index("Volts")
    for row in rows[start + 1 :]:
        row[column] = f"{float(row[column]) * 1000:.2f}"
    assert_is_the_cell(read("\n".join(map("\t".join, rows))))

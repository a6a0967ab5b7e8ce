"""One table, saved and typed in many ways, gives one result."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from table_files import pairs, values

from slb_station.errors import InputError
from slb_station.readers.options import ReadOptions
from slb_station.readers.tables.delimited import split_text
from slb_station.readers.tables.table import read_table
from slb_station.readers.text import decode

EXPECTED = {"007": (2.15, 48.5), "008": (1.98, 51.0), "009": (2.204, 47.25)}
ROWS = "007,2150,48.5\n008,1980,51\n009,2204,47.25\n"
HEADER = "ID,Capacity (mAh),DCIR (mOhm)\n"
PLAIN = HEADER + ROWS
GERMAN = (
    "Nr.;Kapazität [mAh];Innenwiderstand [mOhm]\n007;2.150;48,5\n008;1.980;51\n009;2.204;47,25\n"
)
CHINESE = "电芯编号,标称容量(mAh),放电容量（mAh）,直流内阻/mΩ\n" + ROWS.replace("0,", "0,").replace(
    "007,", "007,2600,"
).replace("008,", "008,2600,").replace("009,", "009,2600,")

FORMS = {
    "plain": PLAIN,
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16 with tabs": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-le"),
    "old mac line ends": PLAIN.replace("\n", "\r"),
    "doubled carriage returns": PLAIN.replace("\n", "\r\r\n"),
    "german": GERMAN,
    "german cp1252": GERMAN.encode("cp1252"),
    "german ms-dos": GERMAN.encode("cp850"),
    "german mac": GERMAN.replace("mOhm", "mΩ").encode("mac_roman"),
    "german in Ah": "Zelle;Kapazitaet in Ah;Ri in mOhm\n"
    "007;2,150;48,5\n008;1,980;51\n009;2,204;47,25",
    "chinese": CHINESE,
    "chinese gbk": CHINESE.encode("gbk"),
    "chinese big5": ("編號,容量(mAh),內阻(mΩ)\n" + ROWS).encode("cp950"),
    "russian cp1251": ("Номер,Емкость (мАч),Сопротивление (мОм)\n" + ROWS).encode("cp1251"),
    "omega lost in saving": PLAIN.replace("mOhm", "m?"),
    "capitals": PLAIN.upper(),
    "camel case": "cellId,capacityMah,DCIRmOhm\n" + ROWS,
    "units alone": "#,mAh,mΩ\n" + ROWS,
    "no units": "cell,cap,ir\n" + ROWS,
    "ohms": "id,capacity,resistance\n007,2.15,0.0485\n008,1.98,0.051\n009,2.204,0.04725",
    "conditions in headings": "No.,Capacity to 2.8V at 1A (mAh),DCIR 50% SOC 25°C (mΩ)\n" + ROWS,
    "spaces": PLAIN.replace(",", " ,  "),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in PLAIN.splitlines()),
    "separator hint": "sep=;\n" + PLAIN.replace(",", ";"),
    "trailing separators": PLAIN.replace("\n", ",,\n") + ",,,,\n,,,,\n",
    "title": "Capacity test, March\n\nTester:,Opus\nCells:,3\n\n" + PLAIN,
    "title right above": "Cell capacity log,,\n" + PLAIN,
    "title with two fields": "Tested by:,Kim,\n" + PLAIN,
    "comments": "# Exported: 2024-03-01\n# Source: bench 2\n" + PLAIN + "# end\n",
    "commented header": "# " + PLAIN,
    "summary above": "Total capacity,Average IR\n6334,48.9\n\n" + PLAIN,
    "blank rows": PLAIN.replace("\n", "\n\n  \n"),
    "units row": "ID,Capacity,DCIR\n-,[mAh],(mΩ)\n" + ROWS,
    "group headings": "Details,Values,\n" + PLAIN,
    "subheadings": "ID,Capacity (mAh),,DCIR (mOhm)\n,Rated,Measured,\n"
    "007,2600,2150,48.5\n008,2600,1980,51\n009,2600,2204,47.25",
    "header repeated": HEADER + ROWS.replace("009", HEADER + "009"),
    "totals": PLAIN + "Total,6334,\nAverage:,2111.3,48.9\n",
    "totals in german": GERMAN + "\nSumme;6.334;\nMittelwert;2.111;48,9\n",
    "totals in chinese": CHINESE + "合计,7800,6334,\n",
    "unlabelled sum": PLAIN + ",6334,\n",
    "scratch": PLAIN + "\ncells needed,56,\nGroup 1,4130,24.8\n,1.5,2\nTested by Kim\n",
    "another table": PLAIN + "\nID,DCIR (mOhm),Capacity (mAh)\n1,50,2000\n",
    "units in cells": "ID,Capacity,IR\n"
    '007,"2,150 mAh",48.5 mΩ\n008,1.98Ah,0.051 Ω\n009,2204mah,47.25',
    "units in cells, unknown headings": "ID,first,second\n"
    "007,2150 mAh,48.5 mOhm\n008,1980 mAh,51 mOhm\n009,2204 mAh,47.25 mOhm",
    "thousands commas": HEADER + '007,"2,150",48.5\n008,"1,980",51\n009,"2,204",47.25',
    "thousands spaces": GERMAN.replace(";2.", ";2\xa0").replace(";1.", ";1\u202f"),
    "thousands apostrophes": PLAIN.replace(",2", ",2'").replace(",1", ",1’"),
    "decimal commas in quotes": "id,cap (Ah),ir\n"
    '007,"2,15","48,5"\n008,"1,98",51\n009,"2,204","47,25"',
    "mixed decimal marks": "id;Ah;mOhm\n007;2.15;48,5\n008;1,98;51\n009;2,204;47.25",
    "exponents": HEADER + "007,2.15E+3,4.85e1\n008,1.98E+03,51\n009,2204.0,47.25",
    "full-width digits": PLAIN.replace("2150", "２１５０"),
    "text guards": PLAIN.replace("007", '="007"').replace("008", "'008"),
    "markdown": "```\n| ID | Capacity (mAh) | IR (mΩ) |\n|---|---:|---|\n"
    + "".join(f"| {line.replace(',', ' | ')} |\n" for line in ROWS.splitlines())
    + "```\n",
    "single spaces": "ID Capacity (mAh) IR (mOhm)\n" + ROWS.replace(",", " "),
    "aligned": "Cell ID   Capacity mAh   IR mOhm\n" + ROWS.replace(",", "       "),
    "typed with units": "007: 2150 mAh 48.5 mOhm\n008: 1980 mAh 51 mOhm\n009: 2204 mAh 47.25 mOhm",
    "unnamed ids": ",mAh,mOhm\n" + ROWS,
    "ids under an unknown heading": "Marking,mAh,mOhm\n" + ROWS,
    "a constant rival": "ID,Measured (mAh),Internal R,Capacity (mAh)\n"
    + ROWS.replace("\n", ",2600\n"),
    "no header, but a model that rules out 48 Ah": "007,2.15,48.5,ICR18650\n"
    "008,1.98,51,ICR18650\n009,2.204,47.25,ICR18650",
    "a band of nothing": "ID,mAh,mOhm,Weight,±\n" + ROWS.replace("\n", ",45,1\n"),
    "no header": ROWS,
    "no header, title and total": "My cells\n" + ROWS + "Total,6334,\n",
    "no header, german": GERMAN.partition("\n")[2],
    "side by side": "ID,mAh,mOhm,,ID,mAh,mOhm\n007,2150,48.5,,009,2204,47.25\n008,1980,51,,,,",
    "across": "ID,007,008,009\nCapacity (mAh),2150,1980,2204\nDCIR (mOhm),48.5,51,47.25",
    "rivals that are not": "ID,Capacity (mAh),DCIR (mOhm),Nominal capacity (mAh),Capacity (%),"
    "Charge capacity (mAh),Capacity (Wh),Contact resistance (mOhm)\n"
    + ROWS.replace("\n", ",2600,81,2300,7.9,12\n"),
    "ditto marks": 'ID,mAh,mOhm,Notes\n007,2150,48.5,"\n008,1980,51,"\n009,2204,47.25,"open',
    "line break in a heading": 'ID,"Capacity\n(mAh)","DCIR\n(mOhm)"\n' + ROWS,
    "line break in a note": "ID,mAh,mOhm,Notes\n" + ROWS.replace("51", '51,"two\nlines, here"'),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_cells(read, form):
    inventory = read(FORMS[form])
    assert pairs(inventory) == EXPECTED
    assert inventory.notes[0].startswith("Columns: id = ")


LISTS = [
    "2150\n1980\n2204\n",
    "2150, 1980, 2204",
    "2150,1980,2204\n",
    "2150 1980 2204",
    "2150;1980;2204",
    "2150\t1980\t2204",
    "[2150, 1980, 2204]",
    "2150,\n1980,\n2204,\n",
    "2150mAh 1980mAh 2204mAh",
    "2150 mAh, 1980 mAh, 2204 mAh",
    "2,150 mAh\n1,980 mAh\n2,204 mAh",
    "2,150\n1,980\n2,204",
    "2,150, 1,980, 2,204",
    "2 150\n1 980\n2 204",
    "2.15\n1.98\n2.204",
    "2,15\n1,98\n2,204",
    "2,15; 1,98; 2,204",
    "2.15,1.98,2.204",
    "Capacity\n2,15\n1,98\n2,204",
    "Capacity (mAh)\n2150\n\n1980\n2204\n\n6334",
    "Capacity, mAh\n2150\n1980\n2204",
    "mAh\n2150\n1980\n2204\nTotal 6334",
    "Capacity\nmAh\n2150\n1980\n2204",
    "from the red laptop\n2150\n1980\n2204",
    "mAh,,,\n2150,,Total,6334\n1980,,Average,2111\n2204,,,",
    "cell,mAh\n1.0,2150.0\n2.0,1980.0\n3.0,2204.0",
    "Capacity test\n1,2150\n2,1980\n3,2204",
    "# ,mAh\n1,2150\n2,1980\n3,2204",
    "1,2150\n2,1980\n3,2204",
    "1 2150\n2 1980\n3 2204",
    "1. 2150\n2. 1980\n3. 2204",
    "1) 2150\n2) 1980\n3) 2204",
    "- 2150\n- 1980\n- 2204",
]


@pytest.mark.parametrize("text", LISTS)
def test_a_pasted_list_is_numbered_capacities(read, text):
    assert values(read(text)) == {"1": 2.15, "2": 1.98, "3": 2.204}


def test_a_list_may_wrap_over_lines(read):
    inventory = read("2150, 1980, 2204, 980\n2100, 2000")
    assert list(values(inventory).values()) == [2.15, 1.98, 2.204, 0.98, 2.1, 2.0]


def test_three_digit_capacities_in_a_line_are_not_thousands(read):
    assert list(values(read("980,995")).values()) == [0.98, 0.995]


@pytest.mark.parametrize(
    ("words", "page"),
    [
        ("Größe prüfen", "cp1252"),
        ("25 °C ± 2", "cp1252"),
        ("ogniwo słabe, może", "cp1250"),
        ("слабый элемент", "cp1251"),
        ("1号", "gbk"),
        ("外壳有凹痕", "gbk"),
        ("ノートパソコン表", "cp932"),
        ("노트북에서 꺼낸 배터리 상태 양호함 다시 측정", "cp949"),
    ],
)
def test_a_code_page_is_found_from_a_few_words_and_named(words, page):
    decoded = decode(f"id,note\n1,{words}\n".encode(page), "f")
    assert (decoded.text, decoded.guess) == (f"id,note\n1,{words}\n", page)


def test_a_stray_byte_does_not_spoil_utf_8():
    assert decode("Kapazität mΩ 号 ".encode() + b"Zo\xeb", "f").text == "Kapazität mΩ 号 Zoë"


def test_a_given_encoding_wins(read):
    content = "id,mAh,notes\n1,2150,καλό\n".encode("cp1253")
    assert read(content, encoding="cp1253").cells[0].notes == "καλό"
    with pytest.raises(InputError, match="line 2: this is not utf-8"):
        read(content, encoding="utf-8")


@given(
    rows=st.lists(
        st.tuples(st.integers(800, 3500), st.integers(200, 1500)), min_size=1, max_size=8
    ),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]),
    in_mah=st.booleans(),
    unit_in_cells=st.booleans(),
)
def test_any_way_of_writing_numbers_reads_exactly(rows, separator, marks, in_mah, unit_in_cells):
    unit = "mAh" if in_mah else "Ah"

    def written(text):
        text = text.translate({ord("."): marks[0], ord(","): marks[1]})
        return f'"{text}"' if separator in text else text

    lines = [["id", "capacity" if unit_in_cells else f"capacity ({unit})", "dcir (mOhm)"]]
    for n, (mah, tenths) in enumerate(rows):
        capacity = (f"{mah:,}" if in_mah else f"{mah / 1000:.3f}") + f" {unit}" * unit_in_cells
        lines.append([f"C{n}", written(capacity), written(f"{tenths / 10:.1f}")])
    options = ReadOptions()
    sheet = split_text("\n".join(map(separator.join, lines)), "f", options)
    expected = {f"C{n}": (mah / 1000, tenths / 10) for n, (mah, tenths) in enumerate(rows)}
    assert pairs(read_table(sheet, options)) == expected


PIECES = [
    *("ID", "Capacity", "mAh", "IR", "±", "OCV", "Date", "Total", "Rated", "band", "(", "%", "Ah"),
    *("1", "2150", "2,150", "2.150", "3.7", "48", "0", "-5", "1e99", "<", "01/02/24", "A", "n/a"),
    *(",", ",", ",", ";", "\t", " ", '"', "\n", "\n", "\n", "|", "#", "号", "²", "٣"),
]


@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join))
def test_any_text_gives_cells_or_a_message(text):
    options = ReadOptions()
    try:
        assert read_table(split_text(text, "the file", options), options).cells
    except InputError as error:
        assert str(error).startswith("the file")

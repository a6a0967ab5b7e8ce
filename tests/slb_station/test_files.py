import pytest

from slb_station.errors import InputError
from slb_station.files import check_version, read_toml, write_files

SPEC = 'chemistry = "lfp"  # Zellen für 48 V\npower_w = "10 kW"\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_toml_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    path = tmp_path / "spec.toml"
    path.write_bytes(SPEC.replace("\n", line_end).encode(encoding))
    assert read_toml(path) == {"chemistry": "lfp", "power_w": "10 kW"}


def test_a_code_page_in_a_value_is_not_guessed(tmp_path):
    path = tmp_path / "bench.toml"
    path.write_bytes('a = 1\nname = "Prüfer"\n'.encode("cp1252"))
    with pytest.raises(InputError, match=r"line 2.*UTF-8"):
        read_toml(path)


def test_an_unquoted_unit_gets_its_line_and_the_fix(tmp_path):
    path = tmp_path / "spec.toml"
    path.write_text("packs = 1\npower_w = 10kW\n")
    with pytest.raises(InputError, match=r"spec.toml.*line 2.*quotes"):
        read_toml(path)


def test_no_file_is_replaced_if_another_cannot_be_written(tmp_path):
    kept, blocker = tmp_path / "plan.json", tmp_path / "file"
    kept.write_text("old")
    blocker.write_text("")
    with pytest.raises(InputError, match="cannot be written"):
        write_files({kept: "new", blocker / "sheet.html": "new"})
    assert kept.read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "plan.json"]


def test_no_break_spaces_count_as_spaces_except_in_text(tmp_path):
    path = tmp_path / "spec.toml"
    path.write_text('name\u00a0=\u00a0"a\u00a0b"\u3000\n', encoding="utf-8")
    assert read_toml(path) == {"name": "a\u00a0b"}


@pytest.mark.parametrize("written", [2, 2.0, "2"])
def test_a_version_is_the_same_however_it_is_written(written):
    check_version(written, 2, "file")
    with pytest.raises(InputError, match="newer"):
        check_version(written, 1, "file")

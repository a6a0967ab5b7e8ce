import pytest

from slb_station.readers.load import load_cells


@pytest.fixture
def read(tmp_path):
    """Load text or bytes as a file."""

    def call(content, **options):
        path = tmp_path / "cells.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_cells(path, **options)

    return call

"""Clients written by others read the simulators, in real time."""

import os

import pytest

from slb_station.hardware_sims import Cell, SimBench

needs_pty = pytest.mark.skipif(not hasattr(os, "openpty"), reason="there are no ptys here")


@pytest.fixture
def add():
    with SimBench(speed=10) as bench:

        def exact(driver, **options):
            device = bench.add(driver, error="none", **options)
            device.put(1, Cell(soc=0.5))  # 3.2983 V
            return device

        yield exact


def minimal_modbus(device):
    client = pytest.importorskip("minimalmodbus").Instrument(device.port, 1)
    client.serial.timeout = 20
    return client


@needs_pty
def test_minimalmodbus_runs_a_maynuo(add):
    client = minimal_modbus(load := add("maynuo-m97", pty=True))
    with client.serial:
        assert client.read_float(0x0B00) == pytest.approx(3.298)
        client.write_float(0x0A01, 2.3)
        client.write_register(0x0A00, 42)
        assert client.read_float(0x0B02) == pytest.approx(2.3)
    assert load.is_on()


@needs_pty
def test_minimalmodbus_reads_the_tester(add):
    client = minimal_modbus(add("modbus-map", pty=True))
    with client.serial:
        assert client.read_long(0x0101, signed=True) == 329830
        assert client.read_register(0x0107, 1, functioncode=4) == 25.0


def test_the_pymodbus_tcp_client_reads_the_tester(add):
    from pymodbus.client import ModbusTcpClient

    tester = add("modbus-map", tcp=True, channels=32)
    with ModbusTcpClient("127.0.0.1", port=int(tester.port.split(":")[2]), timeout=20) as client:
        assert client.read_holding_registers(0, count=2).registers == [0x534C, 32]
        assert client.write_register(0xF000, 1).exception_code == 2


@needs_pty
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pymeasure_reads_the_34401a(add):
    hp = pytest.importorskip("pymeasure.instruments.hp")
    port = add("hp-34401a", pty=True, remote=True).port
    meter = hp.HP34401A(f"ASRL{port}::INSTR", visa_library="@py", timeout=20_000)
    try:
        assert meter.id == "HEWLETT-PACKARD,34401A,0,11-5-2"
        assert meter.reading == 3.2983
        assert meter.function_ == "DCV"
    finally:
        meter.adapter.close()

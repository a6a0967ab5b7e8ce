"""Ports: shared between instruments, opened with the right line settings, and lost."""

import os
import threading

import pytest
import serial
from sim_rig import ALL

from slb_station.drivers import Connections, LinkError, SetupError, SystemClock
from slb_station.hardware_sims import Cell, SimBench

needs_pty = pytest.mark.skipif(not hasattr(os, "openpty"), reason="there are no ptys here")


@pytest.mark.parametrize("speed", [None, 1])
def test_instruments_on_one_bus_share_its_port_from_many_threads(speed):
    with SimBench(speed=speed) as bench, Connections(bench.clock) as connections:
        first = bench.add("maynuo-m97", error="none")
        devices = [
            first,
            bench.add("kunkin-kp184", address=2, bus=first, error="none"),
            bench.add("modbus-map", address=3, bus=first, error="none"),
        ]
        seen, tasks = {}, {}
        for device, driver in zip(
            devices, ["maynuo-m97", "kunkin-kp184", "modbus-map"], strict=True
        ):
            device.put(1, Cell(chemistry="nmc", soc=device.address / 5))
            meter = connections.open(driver, device.port, device.settings).channels[0].meter
            tasks[driver] = lambda meter=meter, device=device: seen.update(
                {device: [meter.read().voltage_v for _ in range(4)]}
            )
        for thread in bench.clock.start(tasks):
            thread.join()
        for device in devices:
            assert seen[device] == pytest.approx([device.cell().voltage()] * 4, abs=0.001)


def test_a_dead_instrument_does_not_stop_its_neighbour_on_the_bus():
    with SimBench() as bench, Connections(bench.clock) as connections:
        dead = bench.add("maynuo-m97")
        alive = bench.add("maynuo-m97", address=2, bus=dead)
        alive.put(1, Cell())
        meters = [
            connections.open("maynuo-m97", device.port, device.settings).channels[0].meter
            for device in (dead, alive)
        ]
        dead.is_silent = True
        for _ in range(2):
            with pytest.raises(LinkError):
                meters[0].read()
            assert meters[1].read().voltage_v == pytest.approx(3.3, abs=0.05)
        with pytest.raises(SetupError, match="9600 8N1 and to 19200 8N1"):
            connections.open("maynuo-m97", alive.port, {"baud": 19200})


@pytest.mark.parametrize(
    ("driver", "settings", "line"),
    [
        ("zketech-ebc", {}, (9600, 8, "E", 1)),
        ("zketech-ebc", {"parity": "odd"}, (9600, 8, "O", 1)),
        ("maynuo-m97", {}, (9600, 8, "N", 1)),
        ("hioki-bt356x", {"baud": 38400}, (38400, 8, "N", 1)),
        ("hp-34401a", {}, (9600, 8, "N", 2)),
        ("hp-34401a", {"data_bits": 7, "parity": "even"}, (9600, 7, "E", 2)),
    ],
)
def test_line_settings_reach_pyserial(monkeypatch, driver, settings, line):
    """A pty keeps no parity, so only the arguments can show this."""
    given = {}

    def refuse(name, **arguments):
        given.update(arguments)
        raise serial.SerialException(13, "denied")

    monkeypatch.setattr(serial, "serial_for_url", refuse)
    with Connections() as connections, pytest.raises(LinkError, match="Permission denied"):
        connections.open(driver, "COM3", settings)
    assert (given["baudrate"], given["bytesize"], given["parity"], given["stopbits"]) == line
    assert given["exclusive"]


@needs_pty
@pytest.mark.parametrize("kind", ["modbus-rtu", "ebc-a20", "maynuo", "kp184", "hioki", "34401a"])
def test_every_driver_works_through_pyserial_on_a_pty_twice_over(kind):
    driver, options = ALL[kind]
    with SimBench(speed=20) as bench:
        device = bench.add(driver, pty=True, **options)
        device.put(1, Cell())
        for _ in range(2):
            with Connections(bench.clock) as connections:
                settings = device.settings | {"timeout_s": 60}
                channel = connections.open(driver, device.port, settings).channels[0]
                assert channel.meter.read().voltage_v == pytest.approx(3.3, abs=0.05)


@needs_pty
def test_a_serial_device_that_vanishes_is_a_link_error():
    with SimBench(speed=1) as bench, Connections() as connections:
        device = bench.add("kunkin-kp184", pty=True)
        meter = connections.open("kunkin-kp184", device.port).channels[0].meter
        # Held open, the pty's name cannot pass to another test.
        held = os.open(device.port, os.O_RDWR | os.O_NOCTTY)
        bench.close()
        with pytest.raises(LinkError, match=device.port):
            meter.read()
        os.close(held)


@pytest.mark.parametrize(
    "port", ["socket://127.0.0.1", "socket://:1", "tcp://127.0.0.1:x", "no://a"]
)
def test_a_malformed_url_is_a_setup_error(port):
    with Connections() as connections, pytest.raises(SetupError, match=port):
        connections.open("maynuo-m97", port)


def test_the_system_clock_runs_tasks_and_waits_for_them():
    clock, done = SystemClock(), threading.Event()
    assert not clock.wait(done.wait, -1)
    before_s = clock.now()
    (thread,) = clock.start({"one": done.set})
    assert clock.wait(done.wait, float("inf"))
    assert thread.name == "one"
    assert clock.now() >= before_s


def test_an_address_with_no_scheme_is_not_taken_for_a_serial_port():
    with Connections() as connections, pytest.raises(SetupError, match=r"socket://127\.0\.0\.1:9"):
        connections.open("zketech-ebc", "127.0.0.1:9")

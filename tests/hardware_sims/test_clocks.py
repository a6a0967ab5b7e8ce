"""Virtual time gives the same run however the threads are scheduled."""

import math
import threading
import time

from slb_station.drivers import Connections, LinkError
from slb_station.hardware_sims import Cell, Faults, SimBench
from slb_station.hardware_sims.clocks import VirtualClock


def run_all(clock, tasks):
    for thread in clock.start(tasks):
        thread.join()


def test_time_waits_for_a_slow_thread():
    clock, log = VirtualClock(0.0), []

    def tick(name, period_s, dawdle_s):
        for _ in range(3):
            time.sleep(dawdle_s)
            clock.sleep(period_s)
            log.append((clock.now(), name))

    run_all(clock, {"a": lambda: tick("a", 20, 0.02), "b": lambda: tick("b", 25, 0)})
    assert log == [(20, "a"), (25, "b"), (40, "a"), (50, "b"), (60, "a"), (75, "b")]


def test_a_wait_ends_at_the_moment_that_its_event_is_set():
    clock, stop, woke = VirtualClock(0.0), threading.Event(), []
    clock.after(30, stop.set)

    def wait(timeout_s):
        return lambda: woke.append((clock.wait(stop.wait, timeout_s), clock.now()))

    run_all(clock, {"short": wait(10), "long": wait(1e6), "endless": wait(math.inf)})
    assert woke == [(False, 10), (True, 30), (True, 30)]


def test_an_endless_wait_can_be_ended_from_outside():
    clock, go = VirtualClock(0.0), threading.Event()
    (thread,) = clock.start({"waiting": lambda: clock.wait(go.wait, math.inf)})
    time.sleep(0.01)
    go.set()
    thread.join()
    assert clock.now() == 0


def test_a_faulty_run_of_many_channels_repeats_exactly_and_follows_the_seed():
    def run(seed):
        log = []
        with SimBench(seed) as bench, Connections(bench.clock) as connections:
            tester = bench.add("modbus-map")
            channels = connections.open("modbus-map", tester.port, tester.settings).channels
            tester.faults = Faults(dropped=0.2, late=0.1, split=0.3)

            def poll(number):
                tester.put(number, Cell())
                for _ in range(10):
                    try:
                        log.append((number, channels[number - 1].meter.read()))
                    except LinkError:
                        log.append((number, None))
                    bench.clock.sleep(1)

            run_all(bench.clock, {str(n): lambda n=n: poll(n) for n in range(1, 9)})
        return log

    first = run(1)
    assert len(first) == 80
    assert first == run(1) != run(2)

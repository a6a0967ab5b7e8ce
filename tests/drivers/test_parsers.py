"""No byte string crashes a parser, and none hides or forges a frame."""

import contextlib

from golden_frames import EBC_STATUS, KP184, MAYNUO
from hypothesis import given, settings
from hypothesis import strategies as st
from sim_rig import hexed, replayed

from slb_station.drivers import DriverError
from slb_station.drivers.ebc_frames import status_frames
from slb_station.drivers.kunkin_kp184 import find_frame
from slb_station.drivers.modbus import find_reply

MBAP = hexed("0007 0000")
PARSERS = [
    *((status_frames, hexed(frame)) for frame in EBC_STATUS),
    (lambda heard: find_frame(heard, b"\x01\x03", [23], True), KP184["status"][1]),
    (lambda heard: find_reply(heard, MAYNUO["U"][0], 4, False), MAYNUO["U"][1]),
    (lambda heard: find_reply(heard, MAYNUO["2.3 A"][0], 0, False), MAYNUO["2.3 A"][1]),
]
# Pieces of real frames reach deeper than random bytes do.
PIECES = st.sampled_from([frame[:cut] for _, frame in PARSERS for cut in (1, 2, 3, 7)])
JUNK = st.lists(st.binary(max_size=24) | PIECES | st.just(MBAP), max_size=8).map(b"".join)


@given(st.sampled_from(PARSERS), JUNK, JUNK)
def test_a_frame_is_found_among_any_bytes(case, before, after):
    parse, frame = case
    parse(before + after)
    assert parse(before + frame + after)


def test_no_flipped_bit_and_no_cut_passes():
    for parse, frame in PARSERS:
        for index in range(len(frame)):
            assert not parse(frame[:index])
            for bit in range(8):
                assert not parse(
                    frame[:index] + bytes([frame[index] ^ 1 << bit]) + frame[index + 1 :]
                )


@given(JUNK, st.integers(0, 0xFFFF))
def test_a_tcp_reply_counts_only_with_its_own_transaction_number(junk, number):
    request = MBAP + hexed("0006 01 03 0000 0001")
    reply = find_reply(
        junk + number.to_bytes(2) + hexed("0000 0005 01 03 02 1234"), request, 2, True
    )
    assert (reply and reply.registers) == ([0x1234] if number == 7 else None)


def test_a_sound_reply_of_another_function_length_or_address_is_not_accepted():
    request, reply = MAYNUO["U"]
    assert not find_reply(reply, MAYNUO["U and I"][0], 8, False)
    assert not find_reply(reply, MAYNUO["remote on"][0], 0, False)
    assert not find_reply(MAYNUO["on"][1], MAYNUO["2.3 A"][0], 0, False)
    assert not find_reply(reply, b"\x02" + request[1:], 4, False)


LINES = st.binary(max_size=30) | st.text(" +-.,E0123456789naif²", max_size=24).map(str.encode)
IDENTITIES = {"hioki-bt356x": b"HIOKI,BT3562,0,V1.00\r\n", "hp-34401a": b"HP,34401A,0,11-5-2\r\n"}


@settings(max_examples=150)
@given(st.sampled_from(sorted(IDENTITIES)), LINES, st.none() | LINES)
def test_any_line_from_a_meter_is_a_finite_reading_or_a_driver_error(driver, line, status):
    replies = {b"*IDN?\r\n": IDENTITIES[driver]}
    replies[b"*ESR?\r\n"] = (status or b"0") + b"\r\n"
    replies[b"SYST:ERR?\r\n"] = (status or b'+0,"No error"') + b"\r\n"
    for query in (b":READ?", b":FETC?", b"INIT;:FETC?", b"FETC?"):
        replies[query + b"\r\n"] = line + b"\r\n"
    with replayed(driver, replies) as r, contextlib.suppress(DriverError):
        assert abs(r.channel.meter.read().voltage_v) < 9e37

"""Frames from manuals, protocol notes and public logs, for drivers and simulators alike."""

hexed = bytes.fromhex

# Frame: model, running, current in A (positive charges), V, Ah.
EBC_STATUS = {
    "fa 0a 00 23 10 1c 00 00 00 00 00 23 01 8c 00 00 09 82 f8": ("EBC-A20", True, -0.35, 3.868, 0),
    "fa 0c 00 00 02 1e 00 00 00 00 00 0a 01 3c 00 0a 09 24 f8": ("EBC-A20", True, 0, 0.510, 0),
    "fa 02 00 00 35 18 00 66 00 00 00 64 06 00 00 14 09 36 f8": (
        "EBC-A20",
        False,
        0,
        12.744,
        0.102,
    ),
    "fa 7a 00 00 35 18 00 00 00 00 01 3e 0c 7d 08 b8 09 a0 f8": ("EBC-A20", False, 0, 12.744, 0),
    "fa 16 00 00 34 ea 00 00 00 00 02 14 00 06 00 14 09 c5 f8": ("EBC-A20", False, 0, 12.714, 0),
    "fa 02 00 00 34 ea 00 00 00 00 02 14 00 06 00 14 09 d1 f8": ("EBC-A20", False, 0, 12.714, 0),
    "fa 74 00 c8 3a 5d 00 04 00 00 01 3e 0c 6c 04 4c 06 ce f8": (
        "EBC-A10H",
        True,
        2,
        14.013,
        0.004,
    ),
    "fa 66 00 00 08 88 00 14 00 00 01 3e 0c 8f 09 05 09 4b f8": ("EBC-A20", False, 0, 2.056, 0.02),
    "fa 0a 10 a0 0c 40 8c ae 00 00 10 a0 01 0a 00 00 0a 65 f8": (
        "EBC-A40L",
        True,
        -40,
        2.944,
        10.06,
    ),
}
EBC_COUNTER = {
    "29 97": 9.991,
    "8c a8": 10.0,
    "8c a9": 10.01,
    "b2 30": 100.0,
    "db cf": 199.99,
    "e6 30": 200.0,
    "e7 6c": 230.0,
    "e9 80": 280.0,
}
EBC = {
    "connect": hexed("fa 05 00 00 00 00 00 00 05 f8"),
    "stop": hexed("fa 02 00 00 00 00 00 00 02 f8"),
    "disconnect": hexed("fa 06 00 00 00 00 00 00 06 f8"),
    "0.35 A to 2.5 V, 15 min": hexed("fa 01 00 23 01 0a 00 0f 26 f8"),
    "adjust to 0.2 A, 3.3 V": hexed("fa 07 00 14 01 5a 00 00 48 f8"),
    "resume 0.1 A, 3.3 V": hexed("fa 08 00 0a 01 5a 00 00 59 f8"),
    "5 W to 2.5 V, 1 min": hexed("fa 11 00 05 01 0a 00 01 1e f8"),
    "charge 4 A, 3.5 V, 0.1 A": hexed("fa 21 01 a0 01 6e 00 0a e5 f8"),
    "charge 1 A, 4.2 V, 0.1 A": hexed("fa 21 00 64 01 b4 00 0a 0a f8"),
    "pulse 5 A": hexed("fa 09 02 14 00 00 00 00 1f f8"),
    "minute 1": hexed("fa 0a 00 01 00 00 00 00 0b f8"),
    "40 A to 2.5 V": hexed("fa 01 10 a0 01 0a 00 00 ba f8"),
}
EBC_BAD_CHECKSUM = hexed("fa 01 00 14 01 5a 00 00 4b f8")

_COMMAND_ECHO = "01 10 0A 00 00 01 02 11"
MAYNUO = {
    name: (hexed(request), hexed(reply))
    for name, request, reply in [
        ("U", "01 03 0B 00 00 02 C6 2F", "01 03 04 41 20 00 2A 6E 1A"),
        ("remote on", "01 05 05 00 FF 00 8C F6", "01 05 05 00 FF 00 8C F6"),
        ("2.3 A", "01 10 0A 01 00 02 04 40 13 33 33 FC 23", "01 10 0A 01 00 02 13 D0"),
        ("input is off", "01 01 05 10 00 01 FC C3", "01 01 01 48 51 BE"),
        ("U and I", "01 03 0B 00 00 04 46 2D", ""),
        ("model", "01 03 0B 06 00 02 26 2E", ""),
        ("counter", "01 03 0A 30 00 02 C7 DC", ""),
        ("CC", "01 10 0A 00 00 01 02 00 01 CD 90", _COMMAND_ECHO),
        ("battery test", "01 10 0A 00 00 01 02 00 26 8D 8A", _COMMAND_ECHO),
        ("on", "01 10 0A 00 00 01 02 00 2A 8D 8F", _COMMAND_ECHO),
        ("off", "01 10 0A 00 00 01 02 00 2B 4C 4F", _COMMAND_ECHO),
    ]
}

# In the older firmware's CRC order.
KP184 = {
    name: (hexed(request), hexed(reply))
    for name, request, reply in [
        ("on", "01 06 01 0E 00 01 04 00 00 00 01 CA 5F", "01 06 01 0E 00 01 04 DD 34"),
        ("off", "01 06 01 0E 00 01 04 00 00 00 00 0A 9E", "01 06 01 0E 00 01 04 DD 34"),
        ("CC", "01 06 01 10 00 01 04 00 00 00 01 4A DF", "01 06 01 10 00 01 04 F5 32"),
        ("5 V", "01 06 01 12 00 01 04 00 00 13 88 05 92", "01 06 01 12 00 01 04 4D 33"),
        ("100 Ohm", "01 06 01 1A 00 01 04 00 00 03 E8 4B 9E", "01 06 01 1A 00 01 04 2D 31"),
        ("100 W", "01 06 01 1E 00 01 04 00 00 27 10 3A 85", "01 06 01 1E 00 01 04 1D 30"),
        ("2 A", "01 06 01 16 00 01 04 00 00 07 D0 0C 9D", ""),
        (
            "status",
            "01 03 03 00 00 00 8E 45",
            "01 03 1E 02 00 00 00 00 00 00 00 00 01 F4 07 D0 07 D0 00 00 00 1C AB",
        ),
    ]
}


def in_crc_order(frame, old_firmware):
    return frame if old_firmware else frame[:-2] + frame[:-3:-1]

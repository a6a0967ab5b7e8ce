"""A port that simulated instruments listen on: a loopback socket, or a pty."""

import contextlib
import os
import select
import socket

from .clocks import SimClock, VirtualClock
from .device import Device

_CHUNK = 4096
_IN_FLIGHT_S = 10.0  # real time allowed for what a client is known to have sent


class Endpoint:
    """One bus. Every instrument on it hears every byte, and so does every client."""

    def __init__(self, clock: SimClock) -> None:
        self.clock = clock
        self.address = ""
        self.devices: list[Device] = []

    def waiting_on(self) -> list[int]:
        """The file descriptors on which input can arrive."""
        raise NotImplementedError

    def take_input(self, descriptor: int) -> None:
        raise NotImplementedError

    def flush(self) -> None:
        """Send what is due."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def next_output_s(self) -> float:
        return min(device.next_output_s() for device in self.devices)

    def _is_unplugged(self) -> bool:
        return any(device.is_unplugged for device in self.devices)

    def _deliver(self, data: bytes) -> None:
        if not self._is_unplugged():
            for device in self.devices:
                device.receive(data)

    def _due_output(self) -> bytes:
        data = b"".join(device.take_output() for device in self.devices)
        return b"" if self._is_unplugged() else data


class Client:
    """One connection to a socket, with the bytes counted each way."""

    def __init__(self, endpoint: "SocketEndpoint", connection: socket.socket) -> None:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(_IN_FLIGHT_S)
        self.endpoint, self.socket = endpoint, connection
        self.received = self.sent = 0
        self.is_closed = False

    def handle(self, total_bytes: int) -> None:
        """Return once the instruments have acted on that many bytes in all."""
        with self.endpoint.clock.lock:
            while self.received < total_bytes and not self.is_closed:
                self.endpoint.read_from(self)

    def await_output(self, total_bytes: int, timeout_s: float) -> bool:
        """Let virtual time pass until more than that many bytes were sent, or the line broke."""
        clock = self.endpoint.clock
        assert isinstance(clock, VirtualClock)
        deadline_s = clock.now() + timeout_s
        while True:
            with clock.lock:
                self.endpoint.flush()
                if self.sent > total_bytes or self.is_closed:
                    return True
                next_s = self.endpoint.next_output_s()
            if clock.now() >= deadline_s:
                return False
            clock.sleep_until(min(next_s, deadline_s))


class SocketEndpoint(Endpoint):
    def __init__(self, clock: SimClock, number: int = 0) -> None:
        super().__init__(clock)
        self._listener = socket.create_server(("127.0.0.1", number))
        self._listener.settimeout(_IN_FLIGHT_S)
        self._clients: list[Client] = []
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"

    def accept(self) -> Client:
        self._due_output()  # what was sent while nobody listened is gone
        client = Client(self, self._listener.accept()[0])
        if isinstance(self.clock, VirtualClock):
            self._forget_departed()
        self._clients.append(client)
        return client

    def read_from(self, client: Client) -> None:
        try:
            data = client.socket.recv(_CHUNK)
        except OSError:
            data = b""
        client.received += len(data)
        if data:
            self._deliver(data)
        else:
            self._drop(client)

    def waiting_on(self) -> list[int]:
        return [self._listener.fileno(), *(client.socket.fileno() for client in self._clients)]

    def take_input(self, descriptor: int) -> None:
        if descriptor == self._listener.fileno():
            self.accept()
        for client in self._clients:
            if client.socket.fileno() == descriptor:
                self.read_from(client)
                return

    def flush(self) -> None:
        data = self._due_output()
        is_unplugged = self._is_unplugged()
        for client in list(self._clients):
            if is_unplugged:
                self._drop(client)
            elif data:
                self._write(client, data)

    def close(self) -> None:
        for client in list(self._clients):
            self._drop(client)
        self._listener.close()

    def _write(self, client: Client, data: bytes) -> None:
        client.socket.setblocking(False)
        try:
            # A client that does not read loses bytes, as it would on a serial port.
            with contextlib.suppress(BlockingIOError):
                client.sent += client.socket.send(data)
            client.socket.settimeout(_IN_FLIGHT_S)
        except OSError:
            self._drop(client)

    def _forget_departed(self) -> None:
        for client in list(self._clients):
            if select.select([client.socket], [], [], 0)[0]:
                self.read_from(client)

    def _drop(self, client: Client) -> None:
        client.is_closed = True
        client.socket.close()
        self._clients.remove(client)


class PtyEndpoint(Endpoint):
    """For clients that need a serial device. Not on Windows."""

    def __init__(self, clock: SimClock) -> None:
        import tty

        super().__init__(clock)
        # The far side is kept open too: reading a pty that nobody holds is an error.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.address = os.ttyname(self._far)

    def waiting_on(self) -> list[int]:
        return [self._near]

    def take_input(self, descriptor: int) -> None:
        with contextlib.suppress(BlockingIOError):
            self._deliver(os.read(self._near, _CHUNK))

    def flush(self) -> None:
        if data := self._due_output():
            with contextlib.suppress(BlockingIOError):
                os.write(self._near, data)

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)

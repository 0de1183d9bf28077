"""A loopback server that speaks for a stateful fake instrument, and can misbehave on cue."""

import os
import socket
import threading
import time
from contextlib import contextmanager, suppress


class Hangup(Exception):
    """Raised by a fault to drop the connection."""


class FakeInstrument:
    """Subclasses define `handle(command) -> str | bytes | None`.

    faults: by command, a function of (connection, reply) that sends in its place, once.
    """

    command_end = b"\n"
    fragment = None  # send replies in pieces of this many bytes

    def __init__(self):
        self.log, self.faults, self.connections = [], {}, []
        self._busy = threading.Lock()  # an instrument does one thing at a time
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(0.05)
        self.resource = f"TCPIP0::127.0.0.1::{self._listener.getsockname()[1]}::SOCKET"
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.switch_off()

    def switch_off(self):
        self._listener.close()
        for connection in self.connections:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
            connection.close()

    @contextmanager
    def on_serial_port(self):
        """The path of a pseudo-terminal on which the instrument answers."""
        instrument, port = os.openpty()

        def serve():
            pending = b""
            with suppress(OSError):
                while data := os.read(instrument, 1024):
                    commands, pending = self.split(pending + data)
                    for command in commands:
                        os.write(instrument, self.reply_to(command) or b"")

        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield os.ttyname(port)
        finally:
            os.close(port)
            thread.join(5)
            os.close(instrument)

    def split(self, received):
        """The whole commands in these bytes, and the rest."""
        *lines, rest = received.split(self.command_end)
        return [line.decode() for line in lines], rest

    def reply_to(self, command):
        self.log.append(command)
        reply = self.handle(command)
        return f"{reply}\n".encode() if isinstance(reply, str) else reply

    def _accept(self):
        while True:
            try:
                connection = self._listener.accept()[0]
            except TimeoutError:
                continue
            except OSError:
                return
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.connections.append(connection)
            threading.Thread(target=self._serve, args=(connection,), daemon=True).start()

    def _serve(self, connection):
        pending = b""
        with connection, suppress(OSError, Hangup):
            while data := connection.recv(4096):
                if hasattr(socket, "TCP_QUICKACK"):  # or each pair of writes costs 40 ms
                    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
                commands, pending = self.split(pending + data)
                for command in commands:
                    with self._busy:
                        self.faults.pop(command, self._send)(connection, self.reply_to(command))

    def _send(self, connection, reply):
        size = self.fragment or len(reply or b"-")
        for start in range(0, len(reply or b""), size):
            connection.sendall(reply[start : start + size])
            if self.fragment:
                time.sleep(0.001)

"""Just enough of VXI-11's core channel to put a simulated instrument behind it, with no mapper."""

import socketserver
import struct
import threading
import time
from contextlib import contextmanager, suppress

_CREATE_LINK, _WRITE, _READ, _CLEAR = 10, 11, 12, 15
_END, _COUNT_REACHED, _TIMED_OUT = 4, 1, 15
_CALL_HEADER_BYTES = 40
CHUNK_BYTES = 1024


def _words(*numbers):
    return struct.pack(f"!{len(numbers)}I", *numbers)


class _Link(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True
    unread = b""

    def handle(self):
        with suppress(OSError):
            while len(mark := self.rfile.read(4)) == 4:
                call = self.rfile.read(int.from_bytes(mark) & 0x7FFFFFFF)
                number, *_, procedure = struct.unpack_from("!6I", call)
                reply = _words(number, 1, 0, 0, 0, 0)
                reply += self._answer(procedure, call[_CALL_HEADER_BYTES:])
                self.wfile.write(_words(len(reply) | 1 << 31) + reply)

    def _answer(self, procedure, arguments):
        device = self.server.device
        if procedure == _CREATE_LINK:
            return _words(0, 1, 0, CHUNK_BYTES)
        if procedure == _WRITE:
            size = struct.unpack_from("!5I", arguments)[4]
            self.unread = device.receive(arguments[20 : 20 + size])
            return _words(0, size)
        if procedure == _READ:
            _, count, timeout_ms = struct.unpack_from("!3I", arguments)
            return self._read(count, timeout_ms / 1000)
        if procedure == _CLEAR:
            self.unread = device.connected()
        return _words(0)

    def _read(self, count, timeout_s):
        device, deadline = self.server.device, time.monotonic() + timeout_s
        while not self.unread and time.monotonic() < deadline:
            time.sleep(0.005)
            if self.server.reader is self:  # a later link has the instrument otherwise
                self.unread = device.receive(b"")
        if not self.unread or timeout_s < self.server.chunk_s:
            return _words(_TIMED_OUT, 0, 0)
        time.sleep(self.server.chunk_s)
        part, self.unread = self.unread[:count], self.unread[count:]
        reason = _COUNT_REACHED * (len(part) == count) | _END * (not self.unread)
        return _words(0, reason, len(part)) + part + bytes(-len(part) % 4)

    def setup(self):
        super().setup()
        self.server.reader = self


@contextmanager
def serve_vxi11(device, chunk_s=0.0):
    """Yield the device's resource name. Each chunk of a reply takes `chunk_s`."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Link) as server:
        server.daemon_threads, server.block_on_close = True, False
        server.device, server.chunk_s = device, chunk_s
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"TCPIP0::127.0.0.1,{server.server_address[1]}::inst0::INSTR"
        finally:
            server.shutdown()

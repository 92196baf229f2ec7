"""Just enough of HiSLIP (IVI-6.1) to put a simulated instrument behind an INSTR resource."""

import socketserver
import struct
import threading
import time
from contextlib import contextmanager, suppress

_HEADER = struct.Struct("!2sBBIQ")
_DATA, _DATA_END, _DEVICE_CLEAR = 6, 7, 19
# Request -> response: initialise, end a clear, set the message size, the second channel, clear.
_RESPONSES = {0: 1, 8: 9, 15: 16, 17: 18, _DEVICE_CLEAR: 23}
_PIECE_BYTES = 50_000


class _Channel(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(OSError):
            while len(header := self.rfile.read(_HEADER.size)) == _HEADER.size:
                _, kind, _, parameter, length = _HEADER.unpack(header)
                self._answer(kind, parameter, self.rfile.read(length))

    def _answer(self, kind, parameter, payload):
        device = self.server.device
        if kind == _DEVICE_CLEAR:
            device.connected()
        if kind in _RESPONSES:
            self._send(_RESPONSES[kind], 0, payload if kind == 15 else b"")
            return
        reply = device.receive(payload)
        while (due_s := device.due_in_s()) is not None:
            time.sleep(due_s)
            reply += device.receive(b"")
        for start in range(0, len(reply), _PIECE_BYTES):
            is_last = start + _PIECE_BYTES >= len(reply)
            piece = reply[start : start + _PIECE_BYTES]
            self._send(_DATA_END if is_last else _DATA, parameter, piece)

    def _send(self, kind, parameter, payload):
        self.wfile.write(_HEADER.pack(b"HS", kind, 0, parameter, len(payload)) + payload)


@contextmanager
def serve_hislip(device):
    """Yield the device's resource name."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Channel) as server:
        server.daemon_threads, server.block_on_close, server.device = True, False, device
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"TCPIP0::127.0.0.1::hislip0,{server.server_address[1]}::INSTR"
        finally:
            server.shutdown()

"""A host that misbehaves on cue. It shares no code with hj212."""

import re
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress

from tests.support.reference import bitwise_crc, wrap


@contextmanager
def scripted_host(behaviours=()):
    """Yields its port and the frames that it got. It answers them all once the script runs out.

    In place of a script, a function may choose the behaviour for each frame.
    """
    script, frames = iter(() if callable(behaviours) else behaviours), []

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with suppress(ConnectionError):
                for line in self.rfile:
                    frames.append(line)
                    behaviour = behaviours(line) if callable(behaviours) else next(script, "answer")
                    if b";ST=91;" in line or b";CN=1013;" in line:
                        continue
                    if behaviour == "hang up":
                        return
                    reply = reply_to(line)
                    self.wfile.write(
                        {
                            "answer": reply,
                            "ignore": b"",
                            "answer another": reply_to(b"QN=20200101000000000"),
                            "damage": reply.replace(b"Flag=4", b"Flag=5"),
                            "junk first": b"\xff##99\r\nOK\r\n" + reply,
                            "no tail": reply[:-2],
                        }[behaviour]
                    )

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server.server_address[1], frames
        finally:
            server.shutdown()


def reply_to(frame):
    qn = re.search(rb"QN=\d+", frame)[0].decode()
    return wrap(f"{qn};ST=91;CN=9014;PW=123456;MN=MN1;Flag=4;CP=&&&&")


def fields_of(frame):
    """Of a frame that is exactly as the standard prints one."""
    segment = frame[6:-6]
    assert frame == b"##%04d%s%04X\r\n" % (len(segment), segment, bitwise_crc(segment))
    assert len(segment) <= 1024
    return dict(re.findall(r"([\w-]+)=([^;,&]*)", segment.decode()))

"""Records a caller's frames on their way to the test's replicas, and sends them again."""
import contextlib
import socket
import struct
import threading

from fleet import HANG_LIMIT, HOST, PORTS

REQUEST, REPLY, REFUSAL = 3, 4, 7


def kind_of(frame):
    return frame[5]


class Stream:
    def __init__(self, connection):
        connection.settimeout(HANG_LIMIT)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.connection = connection
        self.reader = connection.makefile("rb")

    @classmethod
    def to(cls, port):
        return cls(socket.create_connection((HOST, port), HANG_LIMIT))

    def send(self, frame):
        self.connection.sendall(frame)

    def receive(self):
        """The next frame, or None at the end."""
        length = self.reader.read(4)
        if len(length) < 4:
            return None
        size = struct.unpack(">I", length)[0]
        rest = self.reader.read(size)
        return length + rest if len(rest) == size else None

    def close(self):
        self.reader.close()
        self.connection.close()


class Wiretap:
    """Takes one connection. `deliver` gets each frame with a stream to each replica, and returns
    the answer. By default the replicas take turns."""

    def __init__(self, test, deliver=None):
        port = next(PORTS)
        self.address = f"tcp://{HOST}:{port}"
        self.requests = []
        self.replicas = test.replicas
        self.deliver = deliver or self.in_turn
        self.listener = socket.create_server((HOST, port))
        self.listener.settimeout(HANG_LIMIT)
        self.thread = threading.Thread(target=self.relay, daemon=True)
        self.thread.start()

    @contextlib.contextmanager
    def streams(self):
        with contextlib.ExitStack() as stack:
            yield [stack.enter_context(contextlib.closing(Stream.to(replica.tcp)))
                   for replica in self.replicas]

    def in_turn(self, frame, streams):
        stream = streams[len(self.requests) % len(streams)]
        stream.send(frame)
        return stream.receive()

    def relay(self):
        with self.listener, contextlib.closing(Stream(self.listener.accept()[0])) as caller, \
                self.streams() as streams, contextlib.suppress(ConnectionError):
            while frame := caller.receive():
                if kind_of(frame) == REQUEST:
                    self.requests.append(frame)
                caller.send(self.deliver(frame, streams))

    def finish(self):
        """Waits until the caller has gone, and its last frame has its answer."""
        self.thread.join(HANG_LIMIT)
        assert not self.thread.is_alive()
        return self

    def replay(self):
        """Sends each recorded request to every replica at once. Returns all the answers."""
        with self.streams() as streams:
            return [answer for frame in self.requests for answer in to_all(frame, streams)]


def to_all(frame, streams):
    for stream in streams:
        stream.send(frame)
    return [stream.receive() for stream in streams]

"""A loopback proxy between the agents and the servers, in which faults lie in wait for traffic."""

import select
import socket
import struct
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto

from harness.campaign.protocols import PAYLOAD_MARK, PROTOCOLS
from harness.servers.group import LOOPBACK

CHUNK_BYTES = 2**18
THROTTLED_BYTES_PER_SECOND = 500_000
THROTTLED_DELAY_SECONDS = 0.1


class Aim(Enum):
    ANYTHING = auto()
    WRITE = auto()
    SUCCESS = auto()
    PAYLOAD = auto()


class Effect(Enum):
    NONE = auto()
    RESET = auto()
    STALL = auto()
    THROTTLE = auto()
    CORRUPT = auto()


@dataclass(eq=False)
class Trap:
    destinations: Collection[str]
    aim: Aim
    effect: Effect
    # Called when it springs, before the bytes go on.
    on_hit: Callable[[], object]
    # How many chunks that it aims at pass first.
    spared: int = 0
    seconds: float = 0
    # If given, it springs only on the links of these clusters' agents.
    clusters: tuple[str, ...] = ()


@dataclass(frozen=True)
class Link:
    destination: str
    port: int
    # Whose agents use it; none where all do.
    clusters: tuple[str, ...] = ()


class Proxy:
    def __init__(self, patience: float) -> None:
        """A stall of over `patience` seconds ends in a reset."""
        self._patience = patience
        self.unplugged: set[str] = set()
        self._traps: list[Trap] = []
        self._throttled_until: dict[str, float] = {}
        self._listeners: list[socket.socket] = []
        self._lock = threading.Lock()

    def listen(self, link: Link, address: tuple[str, int] = (LOOPBACK, 0)) -> int:
        listener = socket.create_server(address, backlog=256)
        self._listeners.append(listener)
        threading.Thread(target=self._accept, args=(listener, link), daemon=True).start()
        return int(listener.getsockname()[1])

    def close(self) -> None:
        for listener in self._listeners:
            listener.shutdown(socket.SHUT_RDWR)
            listener.close()

    def arm(self, trap: Trap) -> None:
        with self._lock:
            self._traps.append(trap)

    def disarm(self, trap: Trap) -> bool:
        """False if it has sprung."""
        with self._lock:
            is_armed = trap in self._traps
            self._traps = [each for each in self._traps if each is not trap]
        return is_armed

    def _accept(self, listener: socket.socket, link: Link) -> None:
        with suppress(OSError):
            while True:
                client, _ = listener.accept()
                threading.Thread(target=self._serve, args=(client, link), daemon=True).start()

    def _serve(self, client: socket.socket, link: Link) -> None:
        with client, socket.socket() as server:
            connection = _Connection(link, client, server)
            if server.connect_ex((LOOPBACK, link.port)) != 0:
                connection.reset()
                return
            for each in (client, server):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            replies = threading.Thread(target=self._pump, args=(connection, False), daemon=True)
            replies.start()
            self._pump(connection, True)
            replies.join()

    def _pump(self, connection: "_Connection", is_request: bool) -> None:
        source, sink = connection.ends(is_request)
        try:
            while (data := source.recv(CHUNK_BYTES)) and not connection.is_reset:
                sink.sendall(self._meddle(connection, is_request, data))
            if not connection.is_reset:
                sink.shutdown(socket.SHUT_WR)
        except OSError:
            connection.reset()

    def _meddle(self, connection: "_Connection", is_request: bool, data: bytes) -> bytes:
        destination = connection.link.destination
        trap = self._spring(connection.link, connection.classify(is_request, data))
        effect, seconds = (trap.effect, trap.seconds) if trap else (Effect.NONE, 0.0)
        if effect is Effect.CORRUPT:
            data = data.replace(PAYLOAD_MARK, PAYLOAD_MARK.replace(b"y", b"x"), 1)
        elif effect is Effect.THROTTLE:
            self._throttled_until[destination] = time.monotonic() + seconds
        if time.monotonic() < self._throttled_until.get(destination, 0):
            time.sleep(THROTTLED_DELAY_SECONDS + len(data) / THROTTLED_BYTES_PER_SECOND)
        if effect is Effect.STALL:
            # No request is delivered after its sender has given it up.
            is_given_up = connection.is_hung_up_within(seconds) or seconds > self._patience
            effect = Effect.RESET if is_given_up else effect
        if effect is Effect.RESET or destination in self.unplugged:
            raise ConnectionResetError
        return data

    def _spring(self, link: Link, aims: set[Aim]) -> Trap | None:
        with self._lock:
            for trap in self._traps:
                is_its_link = link.destination in trap.destinations
                if is_its_link and trap.aim in aims and trap.clusters in ((), link.clusters):
                    trap.spared -= 1
                    if trap.spared < 0:
                        self._traps.remove(trap)
                        trap.on_hit()
                        return trap
        return None


@dataclass
class _Connection:
    link: Link
    client: socket.socket
    server: socket.socket
    is_reset: bool = False
    is_writing: bool = False

    def ends(self, is_request: bool) -> tuple[socket.socket, socket.socket]:
        return (self.client, self.server) if is_request else (self.server, self.client)

    def classify(self, is_request: bool, data: bytes) -> set[Aim]:
        protocol, aims = PROTOCOLS[self.link.destination], {Aim.ANYTHING}
        if is_request and protocol.write.search(data, 0, 2048):
            self.is_writing = True
            aims.add(Aim.WRITE)
        elif not is_request and self.is_writing and protocol.success.search(data, 0, 2048):
            self.is_writing = False
            aims.add(Aim.SUCCESS)
        elif not is_request and data.startswith(b"HTTP/1.1 "):
            self.is_writing = False
        if protocol.has_checksums and PAYLOAD_MARK in data:
            aims.add(Aim.PAYLOAD)
        return aims

    def is_hung_up_within(self, seconds: float) -> bool:
        poller = select.poll()
        poller.register(self.client, select.POLLRDHUP)
        return bool(poller.poll(1000 * seconds))

    def reset(self) -> None:
        """Wakes both pumps, and has closing send RST."""
        self.is_reset = True
        for each in (self.client, self.server):
            with suppress(OSError):
                each.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                each.shutdown(socket.SHUT_RD)

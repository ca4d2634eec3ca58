"""As much of each protocol as the proxy needs to aim a fault: which bytes write, and which say
that a write has succeeded."""

import re
from dataclasses import dataclass

# Every data file and row of the workload holds this, and nothing else on the wire does.
PAYLOAD_MARK = b"~payload~"


@dataclass(frozen=True)
class Protocol:
    write: re.Pattern[bytes]
    # The first match in the replies that follow a write.
    success: re.Pattern[bytes]
    # Whether it promises that damage to a file's bytes is noticed, even without TLS.
    has_checksums: bool = False


_ANY = re.compile(b"")
_HTTP = Protocol(re.compile(rb"\A(PUT|POST|DELETE) /"), re.compile(rb"\AHTTP/1.1 2"), True)
_POSTGRES = Protocol(re.compile(rb"COMMIT|COPY |INSERT "), re.compile(rb"C\0\0\0.COMMIT\0"))

# By the name of what a link leads to.
PROTOCOLS = {
    "s3": _HTTP,
    "azure": _HTTP,
    "namenode": Protocol(re.compile(rb"\n.(create|addBlock|complete|rename2|delete)\x12"), _ANY),
    # Version 28 and the operation WRITE_BLOCK, or a packet of data.
    "datanode": Protocol(re.compile(rb"\A\0\x1cP|" + PAYLOAD_MARK), _ANY, True),
    "state": _POSTGRES,
    "tables": _POSTGRES,
    "activemq": Protocol(re.compile(rb"FALCON\."), _ANY),
}

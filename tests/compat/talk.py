"""A session with the daemon at $PENTA_SOCKET, in version 1 of the protocol."""

import json
import os
import socket
from typing import Any

Message = dict[str, Any]


class Session:
    def __init__(self) -> None:
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(120)
        self.socket.connect(os.environ["PENTA_SOCKET"])
        self.replies = self.socket.makefile("rb")

    def close(self) -> None:
        self.replies.close()
        self.socket.close()

    def receive(self) -> tuple[Message, bytes]:
        reply: Message = json.loads(self.replies.readline())
        return reply, self.replies.read(reply.get("bytes", 0))

    def call(self, op: str, payload: bytes | None = None, **members: Any) -> tuple[Message, bytes]:
        """Raises an error reply."""
        if payload is not None:
            members["bytes"] = len(payload)
        self.socket.sendall(json.dumps({"op": op, **members}).encode() + b"\n" + (payload or b""))
        reply, data = self.receive()
        if "error" in reply:
            raise RuntimeError(f"{op} {members}: {reply['error']}")
        return reply, data


def rows_of(payload: bytes) -> list[Message]:
    return [json.loads(line) for line in payload.splitlines()]

#!/usr/bin/env python3
"""Stores a file as one user, shares it with a second, and reads it as the second.

Usage: share.py SOCKET OWNER READER <FILE
Only the operator may act as other users. docs/protocol.md describes every message.
"""

import json
import socket
import sys
from typing import Any

CHUNK = 32 * 1024


class Refused(Exception):
    """The daemon's error: its message, then its code."""


class Session:
    def __init__(self, address: str, user: str) -> None:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.connect(address)
            self.stream = connection.makefile("rwb")
        self.call("hello", version=1, **{"as": user})

    def call(self, op: str, payload: bytes = b"", /, **members: Any) -> dict[str, Any]:
        """Sends one request. The reply's payload, which may be empty, is its member "payload"."""
        if payload:
            members["bytes"] = len(payload)
        self.stream.write(json.dumps({"op": op, **members}).encode() + b"\n" + payload)
        self.stream.flush()
        while (line := self.stream.readline()) == b"\n":
            pass
        if not line.endswith(b"\n"):
            raise ConnectionError("the daemon closed the connection")
        reply: dict[str, Any] = json.loads(line)
        reply["payload"] = self.stream.read(reply.get("bytes", 0))
        if len(reply["payload"]) < reply.get("bytes", 0):
            raise ConnectionError("the daemon closed the connection")
        if "error" in reply:
            raise Refused(reply["error"]["message"], reply["error"]["code"])
        return reply


def main(address: str, owner_name: str, reader_name: str) -> None:
    owner = Session(address, owner_name)
    reader = Session(address, reader_name)

    draft = owner.call("open", path="/letter", mode="w", draft=True)["file"]
    offset = 0
    while chunk := sys.stdin.buffer.read(CHUNK):
        owner.call("write", chunk, file=draft, offset=offset)
        offset += len(chunk)
    owner.call("close", file=draft)
    owner.call("protect", path="/letter", user=reader_name, access="r")

    reader.call("link", path="/received", owner=owner_name, target="/letter")
    reader.call("sync")
    file = reader.call("open", path="/received", mode="r")["file"]
    offset = 0
    while chunk := reader.call("read", file=file, offset=offset, count=CHUNK)["payload"]:
        sys.stdout.buffer.write(chunk)
        offset += len(chunk)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except Refused as error:
        sys.exit("share.py: {} ({})".format(*error.args))
    except OSError as error:
        sys.exit(f"share.py: {sys.argv[1]}: {error}")

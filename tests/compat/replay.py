"""Replays a transcript against the daemon at $PENTA_SOCKET: replay.py FILE.

    @ NAME       what follows is in the session NAME, which is connected at its first mention
    > LINE       sends a line, in which $PWD stands for the working directory
    >+ PART      sends part of a payload: a JSON string, or hexadecimal digits
    >& FILE      sends a newline with a descriptor of the file
    < OBJECT     the next reply; interim lines, of which there may be any number, are passed over
    <+ PART      the next part of its payload: as above, or an object for a row
    <+ ...       the rest of the payload is not compared
    $ COMMAND    runs a command of the shell, which must succeed; its output is then the payload

A reply may have more members than the transcript, but no "error". A member that is null must be absent.
"<number>", "<text>", "<time>" and "<array>" stand for any such value.
"""

import json
import os
import socket
import subprocess
import sys
from typing import Any

from talk import Session

KINDS = {"<number>": int, "<text>": str, "<array>": list}


class Mismatch(Exception):
    pass


def matches(expected: Any, actual: Any) -> bool:
    if expected == "<time>":
        return matches(["<number>", "<number>"], actual)
    if isinstance(expected, str) and expected in KINDS:
        return type(actual) is KINDS[expected]
    if type(expected) is not type(actual):
        return False
    if isinstance(expected, dict):
        members = {"error": None} | expected
        return all(matches(value, actual.get(member)) for member, value in members.items())
    if isinstance(expected, list):
        return len(expected) == len(actual) and all(map(matches, expected, actual))
    return bool(expected == actual)


def bytes_of(part: str) -> bytes:
    return str(json.loads(part)).encode() if part.startswith('"') else bytes.fromhex(part)


class Player:
    def __init__(self) -> None:
        self.sessions: dict[str, Session] = {}
        self.name = ""
        self.payload = b""  # what is still to be compared

    def session(self) -> Session:
        if self.name not in self.sessions:
            self.sessions[self.name] = Session()
        return self.sessions[self.name]

    def expect_reply(self, text: str) -> None:
        reply, self.payload = self.session().receive()
        while reply.get("interim"):
            reply, self.payload = self.session().receive()
        if not matches(json.loads(text), reply):
            raise Mismatch(f"the reply is {json.dumps(reply)}")

    def expect_part(self, text: str) -> None:
        if text == "...":
            self.payload = b""
        elif text.startswith("{"):
            row, _, self.payload = self.payload.partition(b"\n")
            if not row or not matches(json.loads(text), json.loads(row)):
                raise Mismatch(f"the row is {row!r}")
        elif self.payload.startswith(part := bytes_of(text)):
            self.payload = self.payload[len(part) :]
        else:
            raise Mismatch(f"the payload goes on with {self.payload!r}")

    def run(self, command: str) -> None:
        done = subprocess.run(["bash", "-eo", "pipefail", "-c", command], capture_output=True)
        self.payload = done.stdout
        if done.returncode != 0:
            raise Mismatch(f"exit code {done.returncode}: {done.stderr.decode()}")

    def play(self, mark: str, text: str) -> None:
        if mark == "<+":
            self.expect_part(text)
        elif self.payload:
            raise Mismatch(f"the payload before has more: {self.payload!r}")
        elif mark == "<":
            self.expect_reply(text)
        elif mark == "@":
            self.name = text
        elif mark == ">":
            self.session().socket.sendall(text.replace("$PWD", os.getcwd()).encode() + b"\n")
        elif mark == ">+":
            self.session().socket.sendall(bytes_of(text))
        elif mark == ">&":
            with open(os.open(text, os.O_RDWR | os.O_CREAT, 0o600)) as file:
                socket.send_fds(self.session().socket, [b"\n"], [file.fileno()])
        elif mark == "$":
            self.run(text)
        elif mark not in ("", "#"):
            raise Mismatch(f"no line starts with {mark}")


def main(path: str) -> None:
    player = Player()
    with open(path, encoding="utf-8") as transcript:
        for number, line in enumerate([*transcript, ""], 1):
            mark, _, text = line.rstrip("\n").partition(" ")
            try:
                player.play(mark, text.replace("$PWD", os.getcwd()) if mark[:1] == "<" else text)
            except Mismatch as mismatch:
                sys.exit(f"{path}:{number}: {line.rstrip()}\n  but {mismatch}")


if __name__ == "__main__":
    main(sys.argv[1])

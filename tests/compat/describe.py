"""Prints all that the served store holds, now and in each snapshot, one fact to a line.

It prints only members that version 1 has, so that a later daemon's output can be compared as text.
"""

import hashlib
import json
import struct
from collections.abc import Iterator
from typing import Any

from talk import Message, Session, rows_of

DESCRIPTION = """type organization volume volume_number index key size links mode uid gid atime mtime
    ctime btime owner allowed link entries target device""".split()
DEFINITION = "organization fields duplicates fill json".split()
TRANSFER_MAX = 2 << 20
ENTRY = struct.Struct("<BBHIQII")
FROM, AT_FIRST, WALK = 2, 16, 20
BY_ARRIVAL = 1
END = 3
ALL = 1 << 30

Record = tuple[int, bytes, bytes]  # its number, key and data


def show(subject: str, fact: str, value: Any) -> None:
    print(subject, fact, json.dumps(value, separators=(",", ":")))


def only(message: Message, members: list[str]) -> Message:
    return {member: message[member] for member in members if member in message}


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def bytes_of(name: Any) -> bytes:
    return name.encode() if isinstance(name, str) else bytes.fromhex(name["hex"])


def rows(session: Session, op: str, **members: Any) -> Iterator[Message]:
    while True:
        reply, payload = session.call(op, **members)
        yield from rows_of(payload)
        if "cursor" not in reply:
            return
        members["cursor"] = reply["cursor"]


def entries(session: Session, path: bytes) -> Iterator[Message]:
    members: Message = {"path": {"hex": path.hex()}}
    while True:
        reply, payload = session.call("list", **members)
        yield from (page := rows_of(payload))
        if not reply["more"]:
            return
        members["after"] = page[-1]["name"]


def action(code: int, flags: int = 0, key: bytes = b"", number: int = 0, count: int = ALL) -> bytes:
    return ENTRY.pack(code, flags, len(key), 0, number, 0, count) + key


def retrieve(session: Session, path: Any, actions: bytes) -> list[Record]:
    """The results of a batch that ends with a scan."""
    results = session.call("records", actions, path=path, room=TRANSFER_MAX)[1]
    records: list[Record] = []
    at = 0
    while True:
        outcome, _, key_size, size, number, _, _ = ENTRY.unpack_from(results, at)
        if outcome == END:
            return records
        at += ENTRY.size + key_size + size
        records.append((number, results[at - size - key_size : at - size], results[at - size : at]))


class Tree:
    """One user's, now or in a snapshot."""

    def __init__(self, user: str, snapshot: str | None) -> None:
        self.prefix = f"{snapshot or 'now'} {user}:"
        self.session = Session()
        self.session.call("hello", None, **{"as": user}, **({"at": snapshot} if snapshot else {}))
        self.mothers: dict[tuple[int, int], list[Record]] = {}
        self.groups: list[tuple[str, Any, Message]] = []

    def describe_bytes(self, subject: str, path: Any) -> None:
        data = []
        for offset, size in self.session.call("extents", path=path)[0]["extents"]:
            part = self.session.call("read", path=path, offset=offset, count=size)[1]
            data.append([offset, len(part), digest(part)])
        show(subject, "data", data)

    def describe_records(self, subject: str, path: Any, info: Message) -> None:
        reply, note = self.session.call("records_info", path=path)
        show(subject, "definition", only(reply["definition"], DEFINITION))
        show(subject, "counts", only(reply, ["records", "data_bytes", "last_number", "levels"]))
        show(subject, "note", note.decode())
        for flags in [0, BY_ARRIVAL] if info["organization"] == "list" else [0]:
            records = retrieve(self.session, path, action(FROM, flags))
            text = "".join(f"{number} {key.hex()} {data.hex()}\n" for number, key, data in records)
            show(subject, "arrivals" if flags else "records", [len(records), digest(text.encode())])
        self.mothers[info["volume_number"], info["key"]] = records
        for group in reply["groups"]:
            show(subject, "group", only(group, ["name", "number", "role"]))
            if group["role"] == "daughter":
                self.groups.append((subject, path, group))

    def describe_chains(self) -> None:
        for subject, path, group in self.groups:
            partner = group["partner"]
            for number, key, data in self.mothers[partner["volume_number"], partner["key"]]:
                place = action(AT_FIRST, 0, b"" if number else key, number, group["number"])
                chain = [record[0] for record in retrieve(self.session, path, place + action(WALK))]
                show(subject, "chain", [group["name"], data.decode(), chain])

    def describe(self, name: bytes, info: Message) -> None:
        subject = self.prefix + (repr(name)[2:-1] if len(name) < 200 else digest(name))
        path = {"hex": name.hex()}
        show(subject, "is", only(info, DESCRIPTION))
        if "error" in info:
            show(subject, "fails", info["error"]["code"])
        elif info["type"] == "directory":
            for entry in entries(self.session, name):
                self.describe(name.rstrip(b"/") + b"/" + bytes_of(entry["name"]), entry)
        elif info["type"] == "file" and info["organization"] == "direct":
            self.describe_bytes(subject, path)
        elif info["type"] == "file":
            self.describe_records(subject, path, info)

    def describe_shares(self) -> None:
        for share in rows(self.session, "shared"):
            show(self.prefix, "share", only(share, ["owner", "path", "user", "access"]))

    def describe_rights(self) -> None:
        for entry in entries(self.session, b"/"):
            if entry["type"] == "file" and "link" not in entry:
                reply, grants = self.session.call("rights", path=entry["name"])
                rights = only(reply, ["linkable", "anyone_access", "owner_access"])
                rights["grants"] = {row["user"]: row["access"] for row in rows_of(grants)}
                show(f"{self.prefix}/{entry['name']}", "rights", rights)


def main() -> None:
    operator = Session()
    users = list(rows(operator, "user_list"))
    snapshots = list(rows(operator, "snapshot_list"))
    for user in users:
        show("store", "user", only(user, ["name", "uid", "gid", "first", "quota", "used"]))
    for volume in rows(operator, "volume_list"):
        show("store", "volume", only(volume, ["name", "personal", "owner", "record_size", "total"]))
    for snapshot in snapshots:
        show("store", "snapshot", only(snapshot, ["name", "time"]))
    for at in [None] + [snapshot["name"] for snapshot in snapshots]:
        for user in users:
            tree = Tree(user["name"], at)
            tree.describe(b"/", tree.session.call("stat", path="/")[0])
            tree.describe_chains()
            if not at:
                tree.describe_shares()
                tree.describe_rights()
            tree.session.close()


main()

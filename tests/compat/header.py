"""Prints C that compiles only if today's penta.h has all of an earlier one: header.py OLD-HEADER."""

import re
import sys


def claim(condition: str, subject: str) -> None:
    print(f'_Static_assert({condition}, "{subject} has changed");')


def keep_struct(name: str, body: str, may_grow: bool) -> None:
    old, new = f"struct old_{name}", f"struct {name}"
    print(f"{old} {{{body}}};")
    claim(f"sizeof({old}) {'<=' if may_grow else '=='} sizeof({new})", f"the size of {name}")
    for member in re.findall(r"(\w+)(?:\[.*\])?;", body):
        types = ", ".join(f"__typeof__(&(({tag} *)0)->{member})" for tag in (old, new))
        claim(f"__builtin_types_compatible_p({types})", f"the type of {name}.{member}")
        claim(f"offsetof({old}, {member}) == offsetof({new}, {member})", f"{name}.{member}")


def main(path: str) -> None:
    with open(path, encoding="utf-8") as file:
        header = file.read()
    paragraphs = header.split("\n\n")
    fixed = " ".join(paragraph for paragraph in paragraphs if "will not grow" in paragraph)
    code = re.sub(r"/\*.*?\*/", "", header, flags=re.S)

    print("#include <penta.h>")
    for name, value in re.findall(r"^#define (PENTA_\w+) +(.+)", code, re.M):
        claim(f"{name} == {value}", name)
    for name, value in re.findall(r"^    (PENTA_\w+) = ([^,\n]+)", code, re.M):
        claim(f"{name} == {value}", name)
    for name, body in re.findall(r"^struct (\w+) \{(.*?)^\};", code, re.M | re.S):
        keep_struct(name, body, f"struct {name} {{" not in fixed)
    # C lets a function or a type be declared again, but only as it was.
    for head, name, rest in re.findall(r"^(\w[\w *]*?)\b(penta_\w+)(\([^;{]*\))\s*[;{]", code, re.M):
        claim(f"sizeof(__typeof__({name}) *)", name)
        print(f"{head}{name}{rest};")


main(sys.argv[1])

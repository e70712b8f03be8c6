"""Input past a limit is refused by a process that may use only 2 GB and 15 s of processor time."""

import os
import subprocess
import sys
import textwrap

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")

PROGRAM = """
import io, resource, zipfile
resource.setrlimit(resource.RLIMIT_DATA, (2 * 10**9, 2 * 10**9))
resource.setrlimit(resource.RLIMIT_CPU, (15, 15))
from fatalset.systems import System, read_open_psa

def names(size, letter="c"):
    return [f"{{letter}}{{i}}" for i in range(size)]

def table(text, system=System("a")):
    from fatalset.data import read_records
    read_records(io.StringIO(text) if text[:4] == "time" else text, system)

def sheet(change):
    import openpyxl
    book = openpyxl.Workbook()
    book.active.append(["time"])
    change(book.active)
    book.save("book.xlsx")

def tree(text):
    with open("tree.xml", "w") as stream:
        stream.write(f"<opsa-mef>{{text}}</opsa-mef>")
    read_open_psa("tree.xml")

try:
{}
except ValueError as error:
    print(error)
"""

CASES = {
    "nesting": ('System("(" * 400_000 + "a" + ")" * 400_000)', "limit of 200"),
    "length": ('System("a & " * 10**6 + "a")', "limit of 1,000,000 characters"),
    "components": ("System.series(names(100_000))", "limit of 5,000"),
    "vote": ("System.k_out_of_n(2_500, names(5_000))", "limit of 2,000,000 steps"),
    "diagram": (
        """
        pairs = [f"{a} & {b}" for a, b in zip(names(40, "a"), names(40, "b"))]
        System(" & ".join(names(40, "a")) + " | " + " | ".join(pairs))
        """,
        "limit of 2,000,000 steps",
    ),
    "paths": (
        'System.from_edges([(a, b, a + b) for a in names(20) for b in names(20)], "c0", "c1")',
        "limit of 2,000,000 steps",
    ),
    "listing": ("System.k_out_of_n(30, names(60)).fatal_sets()", "for listing"),
    "tree-depth": ('tree("<or>" * 10**5 + "</or>" * 10**5)', "limit of 200"),
    "tree-bytes": ('tree(" " * 21_000_000)', "limit of 20,000,000 bytes"),
    "tree-shocks": (
        """
        members = "".join(f'<basic-event name="{name}"/>' for name in names(60))
        tree(
            '<define-gate name="top"><event name="c0"/></define-gate>'
            f'<define-CCF-group name="g" model="MGL"><members>{members}</members>'
            '<distribution><float value="0.1"/></distribution>'
            + '<factor><float value="0.5"/></factor>' * 59 + "</define-CCF-group>"
        )
        """,
        "more shocks than the limit of 5,000",
    ),
    "rows": (r'table("time\n" + "1\n" * 10_000_001)', "limit of 10,000,000"),
    "columns": (r'table("time" + ",x" * 20_000 + "\n1\n")', "limit of 16,384"),
    "cells": (
        r'table("time\n" + "1\n" * 10**5, System.series(names(2_000)))',
        "limit of 100,000,000 cells",
    ),
    "line": (r'table("time\n" + "1" * 10**7)', "line 2 is longer than the limit"),
    "bytes": (
        """
        with open("big.csv", "wb") as stream:
            stream.truncate(10**10)
        table("big.csv")
        """,
        "limit of 500,000,000 bytes",
    ),
    "stray-cell": (
        """
        sheet(lambda cells: cells.cell(1_000_000, 16_000, "x"))
        table("book.xlsx")
        """,
        "Delete stray cells",
    ),
    "unpacked": (
        """
        sheet(lambda cells: cells.append([1]))
        with zipfile.ZipFile("book.xlsx", "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            with archive.open("xl/padding.xml", "w") as member:
                for _ in range(51):
                    member.write(bytes(10**7))
        table("book.xlsx")
        """,
        "limit of 500,000,000 bytes",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_refused_quickly(name, tmp_path):
    code, message = CASES[name]
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM.format(textwrap.indent(textwrap.dedent(code), "    "))],
        cwd=tmp_path,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    assert message in done.stdout

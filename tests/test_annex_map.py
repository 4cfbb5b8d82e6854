"""Everything that docs/annexes.md names exists."""

import pkgutil
import re
from pathlib import Path

import pytest

TESTS = Path(__file__).resolve().parent
TABLE = (TESTS.parent / "docs/annexes.md").read_text(encoding="utf-8").partition("## The map")[2].strip()
ROWS = [[cell.strip(" `") for cell in line.strip("|").split("|")] for line in TABLE.splitlines()[2:]]

CLAUSES = {
    "UTRA": "E.1 E.2.1 E.2.2 E.2.3 E.2.4 E.2.5 E.2.5.1 E.2.5.2 E.2.6 E.2.6.1 E.2.6.2 E.2.6.3 E.3.1 E.3.2 E.3.3 "
    "E.3.4.1 E.3.4.2 E.3.4.3 E.3.5 E.3.6 E.3.7 E.3.8",
    "36.141": "F.1 F.2.1 F.2.2 F.2.3 F.2.4 F.2.5 F.3.1 F.3.2 F.3.3 F.3.4 F.4.1 F.4.2 F.4.2.1",
    "36.104": "E.1 E.2 E.3 E.4 E.5 E.5.1 E.6 E.7",
    "36.108": "A.1 A.2 A.3 A.4 B.1 B.2 B.3 B.4 B.5 B.5.1 B.6 B.7",
    "UE": "6.5.2.1 6.5.2.2 6.5.2A.1 6.5.2A.2 F.1 F.2 F.3 F.4 F.5.1 F.5.4 F.5.5 F.6 F.7",
}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row[0]} {row[1]}")
def test_the_code_and_its_test_exist(row):
    _, _, code, test, outside = row
    assert pkgutil.resolve_name(f"inchannel.{code}") is not None
    path, name = test.split("::")
    assert re.search(rf"^def {name}\(", (TESTS / path).read_text(encoding="utf-8"), re.MULTILINE)
    assert outside


@pytest.mark.parametrize("text", CLAUSES)
def test_every_clause_has_a_row(text):
    listed = {word for row in ROWS if text in row[0].split(", ") for word in re.split(r"[, ]+", row[1])}
    assert set(CLAUSES[text].split()) <= listed

import csv
import io
import re
from pathlib import Path

import numpy as np
import pytest

from tests.catalogue import year
from tests.catalogue.files import indexed, sweep
from tests.in_process import answer, refusal, said
from xpoldaq.archive.catalogue.database import reading, writing

ODD = "=cmd|' /C calc'!A0;+1"


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("100% #1?")
    for minute, dbz in ((0, 10), (10, 30), (20, 50), (30, 10), (40, 45), (200, 25), (1439.9, 10)):
        sweep(folder / "north" / f"n{minute}.nc", minute, dbz)
    sweep(folder / "south" / "s15.nc", 15, np.tile([5] * 40 + [52] * 10, (12, 1)), radar="South", mode="rhi")
    sweep(folder / "north-2" / "odd.nc", 3000, radar=ODD)
    with writing(indexed(folder) / "catalogue.sqlite") as database:
        database.execute("UPDATE files SET mode = 'dpp', experiment = '100% wet' WHERE path LIKE '%n20.nc'")
    return folder


@pytest.mark.parametrize(
    ("words", "names"),
    [
        (("--from", "1 May 2024 00:15", "--to", "2024-05-01T00:30Z"), "s15 n20"),
        (("--during", "2024-05-02"), "n1439.9"),
        (("--during", "30 April 2024 7:05 pm to 7:12 pm", "--zone", "America/Chicago"), "n10"),
        (("--radar", "SOUTH", "--radar", ODD), "s15 odd"),
        (("--radar", "x' OR '1'='1"), ""),
        (("--scan", "RHI,vertical"), "s15"),
        (("--mode", "rhi"), "s15"),
        (("--mode", "DPP"), "n20"),
        (("--kind", "raw"), ""),
        (("--min-dbz", 45), "s15 n20 n40"),
        (("--min-rate", 30, "--radar", "north"), "n20"),
        (("--min-dbz", 45, "--sector", 2), "n20 n40"),
        (("--min-rate", 70, "--sector", 5), "s15"),
        (("--text", "% WET"), "n20"),
        (("--text", "1_0"), ""),
        (("--limit", 2), "n0 n10"),
    ],
)
def test_filters(archive, words, names):
    found = answer("archive", "search", archive, *words)["files"]
    assert [Path(row["path"]).stem for row in found] == names.split()
    assert all(Path(row["path"]).exists() for row in found)


def test_a_folder_of_the_archive_or_the_settings_may_name_it(archive):
    found = answer("archive", "search", archive / "north")["files"]
    assert {row["path"] for row in found} == set(map(str, (archive / "north").iterdir()))
    assert answer("archive", "search", "--set", f"archive.directory={archive}")["matches"] == 9


def test_events(archive):
    def spells(*words):
        found = answer("archive", "search", archive, "--events", *words)["events"]
        return [
            (row["radar"], row["start"][11:19], row["end"][11:19], row["peak_dbz"], row["files"])
            for row in found
        ]

    south = ("South", "00:15:00", "00:15:11", 52, 1)
    assert spells() == [
        ("north", "00:10:00", "00:40:11", 50, 3),
        south,
        ("north", "03:20:00", "03:20:11", 25, 1),
    ]
    assert spells("--min-rate", 20) == [south, ("north", "00:20:00", "00:40:11", 50, 2)]
    assert len(spells("--min-rate", 20, "--gap-minutes", 15)) == 3
    row = said("archive", "search", archive, "--events", "--zone", "+02:00").splitlines()[1]
    assert row.split()[:9] == [
        "2024-05-01",
        "02:10",
        "2024-05-01",
        "02:40",
        "north",
        "30.2",
        "50.0",
        "63.4",
        "02:20",
    ]


@pytest.mark.parametrize("kind", ["files", "events", "means"])
def test_csv_holds_what_json_does_and_no_formula(archive, kind):
    words = ("archive", "search", archive, "--min-dbz", 0, *([] if kind == "files" else [f"--{kind}"]))
    text = said(*words, "--csv")
    for row, expected in zip(csv.DictReader(io.StringIO(text)), answer(*words)[kind], strict=True):
        if expected["radar"] == ODD:
            expected["radar"] = "'=cmd|' /C calc'!A0;'+1"
        assert row == {name: "" if value is None else str(value) for name, value in expected.items()}
    assert "calc" in text
    assert said(*words, "--csv", "--radar", "none").split() == text.split()[:1]


def test_a_table_says_what_it_leaves_out_and_what_there_is(archive):
    assert "first 2 of 9" in said("archive", "search", archive, "--limit", 2)
    assert "north, from 2024-05-01 00:00 to 2024-05-01 23:59" in said(
        "archive", "search", archive, "--radar", "n"
    )


@pytest.mark.parametrize(
    ("words", "mend"),
    [
        (("--from", "01/02/2026"), "write 2026-02-01 or 2026-01-02"),
        (("--during", "2026", "--to", "now"), "leave out --from and --to"),
        (("--zone", "CST"), "America/Chicago"),
        (("--mode", "fast"), "pp, dpp"),
        (("--min-dbz", "nan"), "give a number"),
        (("--sector", 1), "add --min-dbz"),
        (("--csv", "--json"), "give one"),
    ],
)
def test_bad_options(archive, words, mend):
    assert mend in refusal("archive", "search", archive, *words)


def test_a_missing_archive_or_catalogue(tmp_path):
    assert "archive.directory" in refusal("archive", "search")
    assert "run xpol archive index" in refusal("archive", "search", tmp_path)
    for command in ("search", "index"):
        assert "not a folder" in refusal("archive", command, tmp_path / "absent")
    assert not any(tmp_path.iterdir())


class Watched:
    """Notes the plan of each statement, and counts the steps of SQLite's machine."""

    def __init__(self, database):
        self.database, self.plans, self.steps = database, [], 0
        database.set_progress_handler(self.step, 100)

    def step(self):
        self.steps += 100

    def execute(self, statement, values=()):
        self.plans += [row[3] for row in self.database.execute(f"EXPLAIN QUERY PLAN {statement}", values)]
        return self.database.execute(statement, values)


def test_searches_use_the_indexes_and_cost_no_more_in_a_longer_archive(tmp_path):
    short, long = (year.fill(tmp_path / str(count), count, members=()) for count in (3_000, 15_000))
    used = set()
    for name, ask in (year.BOUNDED | year.GROWING).items():
        costs = []
        for folder in (short, long):
            with reading(folder) as database:
                watched = Watched(database)
                rows = ask(watched)
            costs.append(watched.steps)
        assert rows or "isn't there" in name
        assert not [plan for plan in watched.plans if re.match(r"SCAN (f|p|files|parts)\b|.*AUTOMATIC", plan)]
        used |= set(re.findall(r"SEARCH f USING (?:COVERING )?INDEX (\w+)", "\n".join(watched.plans)))
        if name in year.BOUNDED:
            assert costs[1] <= 1.5 * costs[0] + 1_000, name
        elif len(rows) < 1_000 and name != "every event":
            # Reading every row takes three steps for each, at the very least.
            assert costs[1] < 3 * 15_000, name
    assert used >= {f"files_by_{each}" for each in ("time", "scan", "dbz", "rate")}

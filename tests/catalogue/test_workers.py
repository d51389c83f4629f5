import multiprocessing
import os

import pytest

from tests.catalogue.jobs import square
from xpoldaq.chain.workers import run_each
from xpoldaq.processing.errors import InputError


def test_a_crash_or_an_error_costs_only_its_item(capfd):
    finished = {each.item: each for each in run_each(square, iter(range(10)), workers=2)}
    good = {item: each.result for item, each in finished.items() if each.error is None}
    assert {item: result[0] for item, result in good.items()} == {n: n * n for n in (0, 1, 2, 4, 6, 8, 9)}
    assert len({pid for _, pid in good.values()} - {os.getpid()}) >= 2
    assert "worker died (Killed)" in finished[3].error
    assert finished[5].error == "five is refused"
    assert finished[7].error.startswith("ZeroDivisionError")
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize(("items", "workers"), [([1, 2], 1), ([2], 8), ([], None)])
def test_one_worker_or_one_item_needs_no_other_process(items, workers):
    assert [each.result for each in run_each(square, items, workers=workers)] == [
        (n * n, os.getpid()) for n in items
    ]


def test_closing_ends_the_workers_at_once():
    before = set(multiprocessing.active_children())
    finishing = run_each(square, [-1, 2, -1], workers=2)
    assert next(finishing).item == 2
    finishing.close()
    assert set(multiprocessing.active_children()) <= before


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"workers": 0}, "give 1 to"),
        ({"workers": 2, "cluster": "tcp://127.0.0.1:1"}, "one of the two"),
        ({"cluster": "nonsense://127.0.0.1:1"}, "no Dask scheduler answers"),
    ],
)
def test_bad_options_are_refused(options, said):
    with pytest.raises(InputError, match=said):
        list(run_each(square, [1], **options))

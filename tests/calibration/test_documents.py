"""The radar constant and the budget, against the published figures and closed forms."""

import math
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.in_process import answer, refusal, said, settings_in
from xpoldaq.config.documents import read_document
from xpoldaq.config.load import load_settings
from xpoldaq.processing.calibration.constant import Transceiver
from xpoldaq.processing.errors import InputError
from xpoldaq.processing.uncertainty.budget import Budget, Correlation, Term, evaluate

CONFIG = Path(__file__).parents[2] / "config"
TEST, XPOL = CONFIG / "transceiver.toml", CONFIG / "budget-xpol.toml"


def test_the_constant_is_the_typical_xpols_plus_its_losses(tmp_path):
    found = answer("calibrate", "constant", TEST, "--budget", XPOL, "--plot", tmp_path / "c.svg")
    assert "H 68.74 dB, V 69.74 dB" in (tmp_path / "c.svg").read_text()
    assert [found[each]["before_losses_db"] for each in "hv"] == pytest.approx([66.94, 67.94], abs=0.005)
    assert found["h"]["losses_db"] == pytest.approx(0.4 + 0.4 + 2 * 0.2 + 0.6)
    assert found["standard_error_db"] == answer("uncertainty", "budget", XPOL)["constant"]["db"]
    printed = load_settings(settings_in(said("calibrate", "constant", TEST), tmp_path)).calibration
    assert (printed.constant_h_db, printed.constant_v_db) == (68.74, 69.74)


@pytest.mark.parametrize(
    ("case", "figures"), [("triangular", (0.2924, 0.4035, 0.2922)), ("normal", (0.2879, 0.4003, 0.2902))]
)
def test_the_papers_budget_is_reproduced(case, figures):
    found = answer("uncertainty", "budget", CONFIG / f"budget-s-band-{case}.toml")
    totals = [found[each] for each in ("constant", "reflectivity", "rate")]
    assert [each["relative"] for each in totals] == pytest.approx(figures, abs=1e-4)
    assert found["rate_mm_h"] == pytest.approx(11.51, abs=0.005)
    for each in totals:
        assert sum(each["shares"].values()) == pytest.approx(1)
        assert max(each["shares"], key=each["shares"].get) == "antenna"
        assert each["monte_carlo_db"] == pytest.approx(each["db"], rel=0.03)


def test_the_budget_prints_settings_and_draws_any_name(tmp_path):
    path = tmp_path / "budget.toml"
    path.write_text("[[constant]]\nname = '$\\bad{$ [x]'\ndb = 1")
    text = said("uncertainty", "budget", path, "--plot", tmp_path / "shares.svg")
    assert "$\\bad{$ [x]" in text
    assert "$\\bad{$ [x]" in (tmp_path / "shares.svg").read_text()
    printed = load_settings(settings_in(text, tmp_path)).uncertainty
    assert (printed.systematic_dbzh_db, printed.systematic_rate_percent, printed.dbzh_db) == (1, 16.4, 0)


@pytest.mark.parametrize(
    ("term", "relative", "top"),
    [
        (Term("x", db=2.0), math.sqrt(math.exp(0.2121) * math.expm1(0.2121)), 10 ** (1.96 * 0.2)),
        (Term("x", 0.6, distribution="rectangular"), 0.6 / 3**0.5, 1 + 0.6 * 0.95),
        (Term("x", 0.6, distribution="triangular"), 0.6 / 6**0.5, 1 + 0.6 * (1 - 0.05**0.5)),
    ],
)
def test_monte_carlo_draws_each_distribution(term, relative, top):
    found = evaluate(Budget((term,))).constant
    assert (found.monte_carlo_relative, found.monte_carlo_interval[1]) == pytest.approx(
        (relative, top), rel=0.01
    )


@settings(max_examples=10)
@given(st.floats(0.001, 0.02), st.floats(0.001, 0.02), st.floats(-3, 3), st.floats(-1, 1))
def test_two_small_terms_add_by_the_law_of_cosines(first, second, power, r):
    budget = Budget(
        (Term("x", first),), (Term("y", second, None, power),), correlation=(Correlation("X", "y", r),)
    )
    found = evaluate(budget).reflectivity
    variance = first**2 + (power * second) ** 2 + 2 * r * first * power * second
    assert found.relative**2 == pytest.approx(variance, abs=1e-12)
    assert found.monte_carlo_relative == pytest.approx(found.relative, rel=0.02, abs=1e-3)


TERMS = "constant = [{name = 'x', db = 1}, {name = 'y', db = 1}, {name = 'z', db = 1}]\n"
LINK = "[[correlation]]\nfirst = '{}'\nsecond = '{}'\ncoefficient = 1\n".format


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "lacks constant"),
        ("constant = []", "no terms"),
        ("constant = [{name = 'x'}]", "either relative or db"),
        ("constant = [{name = 'x', relativ = 0.1}]", "did you mean relative?"),
        ("constant = [{name = 'x', relative = 10}]", "constant[1].relative can't be 10"),
        ("constant = [{name = 'x', relative = 0.5}]", "give it in db"),
        ("constant = [{name = 'x', db = nan}]", "can't be nan"),
        ("constant = [{name = 'x', db = 0,5}]", "a point in decimals"),
        ("constant = [{name = 'A', db = 1}]", "rename one"),
        ("[[constant]]\nname = 'x'\ndb = 1\n" * 33, "keep to 32"),
        (TERMS + LINK("x", "w"), "'w', which is no term"),
        (TERMS + LINK("x", "y") + LINK("y", "x"), "remove it"),
        (TERMS + LINK("x", "y") + LINK("y", "z"), "contradict"),
    ],
)
def test_a_bad_budget_is_refused_with_its_cause(text, cause, tmp_path):
    (path := tmp_path / "budget.toml").write_text(text)
    message = refusal("uncertainty", "budget", path)
    assert str(path) in message
    assert cause in message


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_test_reads_the_same_however_it_was_saved(encoding, tmp_path):
    typed = ("# 20 °C\n" + TEST.read_text().upper().replace("= 70.7", '= " 70.7"')).replace("\n", "\r\n")
    (path := tmp_path / "test.toml").write_bytes(typed.encode(encoding))
    assert read_document(path, Transceiver) == read_document(TEST, Transceiver)


@given(st.integers(0, len(TEST.read_text())), st.integers(0, 30), st.text("[]{}=.,'\"\n hv-1e", max_size=6))
def test_a_spoiled_test_is_read_or_refused_by_name(tmp_path_factory, at, cut, added):
    path, text = tmp_path_factory.getbasetemp() / "spoiled.toml", TEST.read_text()
    path.write_text(text[:at] + added + text[at + cut :])
    try:
        outcome = 10 <= read_document(path, Transceiver).h.antenna_gain_db <= 70
    except InputError as error:
        outcome = str(path) in str(error)
    assert outcome

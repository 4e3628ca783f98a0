"""Quick reproductions, against values that were computed independently of fadecore."""

import functools
import itertools
import json
import re

import numpy as np
import pytest
from scipy.special import erfc

from fadecore.sim import reproduce
from fadecore.sim.links import convolutional, mc_cdma, qam
from fadecore.sim.papers import zakharov
from fadecore.sim.papers.claims import Claim, Expected, Section, at_most, single
from fadecore.sim.papers.esprit import esprit_prediction

TABLE_I = [
    *(-34.03, -51.17, -67.70, -27.06, -50.29, -63.18, -27.06, -24.50, -22.13, -30.23, -28.90),
    *(-26.43, -33.93, -43.61, -41.00, -34.03, -50.50, -67.59, -34.0, -27.6, -41.9),
]


@functools.cache
def sections(paper):
    return reproduce(paper, quick=True, workers=1).results["papers"][paper]["sections"]


def claim(paper, words):
    return next(c for s in sections(paper) for c in s["claims"] if words in c["statement"])


def curve(paper, title):
    return next(c["values"] for s in sections(paper) for c in s["curves"] if title in c["title"])


@pytest.mark.slow
def test_zakharov_from_the_command_line(cli, tmp_path):
    status, text, _ = cli("reproduce", "zakharov", "--quick", "--workers", 1, "-o", "out")
    results = json.loads((tmp_path / "out" / "results.json").read_text())
    table = results["papers"]["zakharov"]["sections"][0]["claims"]
    assert [cell["float"] for cell in table] == pytest.approx(TABLE_I, abs=0.06)
    assert all(cell["holds"] for cell in table)
    in_fixed_point = {cell["statement"]: cell["fixed_holds"] for cell in table}
    assert in_fixed_point["optimal, order 1"] is None
    assert in_fixed_point["Schoenberg, order 1"] is True
    assert in_fixed_point["extrapolation, order 3"] is False  # it amplifies the input's rounding
    assert "no: extrapolation, order 3" in text.split("in fixed point")[1]
    assert (status, "no: The sampling factor for -40 dB with order 0" in text) == (0, True)
    assert "The paper leaves noise out" in (tmp_path / "out" / "report.html").read_text()
    assert cli("reproduce", "shannon")[0] == 2


@pytest.mark.slow
def test_schmidt():
    assert claim("schmidt", "as printed")["float"] == pytest.approx(4.2, abs=0.05)
    assert [claim("schmidt", words)["float"] for words in ("of 264", "of 1100")] == [6, 15]
    (own,) = (c for s in sections("schmidt") for c in s["self_checks"])
    assert ("joint gain" in own["statement"], own["holds"]) == (True, True)
    reach = claim("schmidt", "reach of the R-BEM")
    assert reach["float"] == pytest.approx(0.44, abs=0.015)
    assert reach["fixed"] >= 0.40


@pytest.mark.slow
def test_zemen():
    bias = curve("zemen", "Square bias")
    assert bias["slepian"] == pytest.approx([7.03e-6, 9.69e-6, 1.82e-5], rel=0.01)
    assert bias["fourier"] == pytest.approx([5.47e-2, 5.78e-2, 3.46e-2], rel=0.01)
    gains = [claim("zemen", f"with {pilots} pilots")["float"] for pilots in (10, 5)]
    assert gains == pytest.approx([0.533, 1.77], abs=0.005)
    rates = curve("zemen", "64 users")
    assert rates["Slepian"][0] == pytest.approx(rates["perfect"][0], rel=0.25)
    assert rates["Fourier"][-1] > 10 * rates["Slepian"][-1]


@pytest.mark.slow
def test_dong():
    bias = [
        10 * np.log10(np.mean(row[64:192])) for row in curve("dong", "Bias by subcarrier").values()
    ]
    assert bias == pytest.approx([-36.2, -52.4, -48.9, -75.3], abs=0.1)
    mean_energy, corners = claim("dong", "Kaiser is under 1 dB"), claim("dong", "corners")
    # The filters pass 0.665 of a pilot's noise. It counts by the symbol's energy, which is 38/42
    # of the mean where errors happen, as outer levels err half as often. Corners have 98/42.
    losses = 10 * np.log10(1 + 0.665 * 38 / np.array([42, 98]))
    assert mean_energy["float"] == pytest.approx(losses[0], abs=0.2)
    assert [corners["float"], corners["fixed"]] == pytest.approx([losses[1]] * 2, abs=0.04)
    assert [c[key] for c in (mean_energy, corners) for key in ("holds", "fixed_holds")] == [
        False
    ] * 4
    own = [c for s in sections("dong") for c in s["self_checks"]]
    assert [c["holds"] for c in own] == [True] * 4
    assert not any(
        "error rate with perfect" in c["statement"] for s in sections("dong") for c in s["claims"]
    )


@pytest.mark.slow
def test_heidari():
    errors = {name: 10 * np.log10(row[0]) for name, row in curve("heidari", "Prediction").items()}
    chosen = [errors[name] for name in ("Kalman, 16 rays", "Kalman, 8 rays", "Levinson, order 32")]
    assert chosen == pytest.approx([-19.2, -2.8, -1.7], abs=1.5)


@pytest.mark.parametrize(
    ("test", "ours", "holds"),
    [
        ("near", 2.4, True),
        ("near", 1.4, False),
        ("at least", 9, True),
        ("at least", 1, False),
        ("at most", 9, False),
        ("at most", np.inf, False),
    ],
)
def test_a_claim_holds_by_its_test_and_shows_its_reason_otherwise(test, ours, holds):
    plain = Claim("", Expected(2, test, 0.5), ours, reason="because").to_json()
    assert (plain["holds"], plain["reason"]) == (holds, None if holds else "because")
    json.dumps(plain, allow_nan=False)


def test_self_checks_and_fixed_point_are_counted_apart(monkeypatch, cli, tmp_path):
    claims = [
        Claim("in both", at_most(1), (0, 0)),
        Claim("in floating point alone", at_most(1), (0, np.inf)),
        Claim("without a core", at_most(1), 2),
        Claim("our own", at_most(1), (2, 2), is_self_check=True),
    ]
    section = single(Section, "Section", "", claims)
    monkeypatch.setattr(zakharov, "experiments", lambda quick: [section])
    text = cli("reproduce", "zakharov", "--workers", 1, "-o", "out")[1]
    assert text.splitlines()[:6] == [
        f"{zakharov.TITLE}: 2 of 3 claims hold",
        "    no: without a core (Section)",
        "  in fixed point, 1 of 2 with a core hold",
        "    no: in floating point alone (Section)",
        "  apart from those, 0 of 1 checks of fadecore itself hold",
        "    no: our own (Section)",
    ]
    page = (tmp_path / "out" / "report.html").read_text()
    assert re.findall(r">(\d of \d)<", page) == ["2 of 3", "1 of 2", "0 of 1"]
    assert page.index("without a core") < page.index("Check of fadecore") < page.index("our own")


def test_the_code_has_free_distance_5_and_viterbi_finds_the_likeliest_word():
    words = np.array(list(itertools.product((0, 1), repeat=7)))
    coded = convolutional.encode(words)
    assert coded[1:].sum(axis=1).min() == 5
    assert coded[64, :6].tolist() == [1, 1, 0, 1, 1, 1]
    evidence = np.random.default_rng(0).normal(size=(50, coded.shape[1]))
    likeliest = words[np.argmax(evidence @ (1 - 2 * coded).T, axis=1)]
    np.testing.assert_array_equal(convolutional.decode(evidence), likeliest)


def test_one_user_on_a_flat_channel_has_the_codes_own_error_rate():
    noise = 10**-0.4
    blocks = [mc_cdma.block_errors(np.ones((2000, 64)), (0,), 1, noise, {}, s) for s in range(20)]
    union_bound = sum(
        k * 2 ** (k - 1) * erfc(np.sqrt((k + 4) / 2 / noise)) / 2 for k in range(1, 30)
    )
    assert 0.4 * union_bound < np.mean([block["perfect"] for block in blocks]) < 1.3 * union_bound


def test_the_qam_link_meets_the_closed_forms():
    noise, ones = 10**-2.0, np.ones(100_000, complex)
    nearest_neighbours = 7 / 24 * erfc(np.sqrt(1 / 42 / noise))
    assert qam.bit_error_rate(ones, ones, noise, 0) == pytest.approx(nearest_neighbours, rel=0.05)
    rayleigh = np.random.default_rng(1).normal(size=(100_000, 2)) @ [1, 1j] / np.sqrt(2)
    assert qam.bit_error_rate(rayleigh, rayleigh, noise, 0) == pytest.approx(
        qam.rayleigh_bit_error_rate(noise), rel=0.02
    )
    estimate = rayleigh + 0.1 * np.random.default_rng(2).normal(size=(100_000, 2)) @ [1, 1j]
    assert qam.bit_error_rate(rayleigh, estimate, noise, 0) == pytest.approx(
        qam.rayleigh_bit_error_rate(noise, 0.02), rel=0.02
    )


def test_esprit_continues_a_few_sinusoids_exactly():
    def signal(time):
        return np.exp(1j * np.outer(time, [0.3, -0.7, 0.35])) @ [1, 2j, -0.5]

    predicted = esprit_prediction(signal(np.arange(60)), [0.5, 20], 1e-12)
    np.testing.assert_allclose(predicted, signal([59.5, 79]), atol=1e-6)

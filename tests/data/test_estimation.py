import json

import numpy as np
import pytest

import symq as sq
from symq.cli.main import main


def two_state_chain(rng, count, alpha=0.2, beta=0.3):
    stays = np.column_stack([rng.geometric(alpha, count), rng.geometric(beta, count)]).ravel()
    return np.repeat(np.tile([-1.0, 1.0], count), stays)[:count]


def test_the_estimate_is_the_exact_value_for_the_empirical_law():
    found = sq.estimate(np.random.default_rng(0).permutation([-1] * 960 + [10] * 40))
    assert found.lundberg_exponent.value == pytest.approx(0.14390648096170818, rel=1e-12)
    assert found.area_constant.value == pytest.approx(0.09784176253492038, rel=1e-9)


@pytest.mark.parametrize(
    ("model", "draw", "rate", "constant"),
    [
        ("iid", lambda rng: rng.normal(-0.2, 1, 2000), 0.4, (8 * 0.2**3 / 3) ** 0.5),
        ("markov", lambda rng: two_state_chain(rng, 4000), np.log(8 / 7), 0.04894965284),
    ],
)
def test_the_intervals_cover_as_often_as_they_claim(model, draw, rate, constant):
    rng = np.random.default_rng(1)
    found = [sq.estimate(draw(rng), model, 0.9) for _ in range(200)]
    for intervals, truth in (
        ([e.lundberg_exponent for e in found], rate),
        ([e.area_constant for e in found], constant),
    ):
        assert 0.84 < np.mean([interval.low < truth < interval.high for interval in intervals]) < 0.96


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_the_data_does_not_matter(unit):
    data = np.random.default_rng(2).normal(-0.3, 1, 500)
    plain, scaled = sq.estimate(data), sq.estimate(data * unit)
    assert scaled.lundberg_exponent.high * unit == pytest.approx(plain.lundberg_exponent.high)
    assert scaled.area_constant.low * unit**0.5 == pytest.approx(plain.area_constant.low)


def test_broken_assumptions_are_named():
    rng = np.random.default_rng(3)
    assert not sq.estimate(rng.normal(-0.2, 1, 5000)).warnings
    assert "correlated" in str(sq.estimate(two_state_chain(rng, 5000)))
    assert "infinite variance" in str(sq.estimate(rng.pareto(2.5, 5000) - 1.5))
    assert "do not show" in str(sq.estimate(rng.permutation([-1] * 26 + [1] * 24)))
    assert "1 observations at the ends" in str(sq.estimate([*two_state_chain(rng, 500), 7], "markov"))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1, -1] * 10, {}, "drift"),
        ([-1, 0] * 10, {}, "no lasting rise"),
        ([-2, 1] * 10, {"model": "markov"}, "no lasting rise"),
        ([-1] * 30 + [1] * 10, {"model": "markov"}, "irreducible"),
        (np.linspace(-2, 1, 200), {"model": "markov"}, "200 different values"),
        ([-2, 1], {}, "at least 10"),
        ([-2, 1] * 10 + [np.nan], {}, "index 20"),
        (np.ones((10, 2)), {}, "one series"),
        (["a"] * 10, {}, "real numbers"),
        ([-2, 1] * 10, {"confidence": 95}, "confidence"),
        ([-2, 1] * 10, {"model": "arma"}, "model"),
        ([-2, 1] * 10, {"column": 1}, "apply to a file"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(sq.SymqError, match=message):
        sq.estimate(data, **options)


def test_the_command_reads_a_spreadsheet_export(tmp_path, capsys):
    data = np.random.default_rng(4).normal(-0.3, 1, 100).round(4)
    rows = "".join(f"{k};{value}\r\n".replace(".", ",") for k, value in enumerate(data))
    (path := tmp_path / "trace.csv").write_bytes(f"Größe\r\nZeit;Zuwachs\r\n{rows}".encode("utf-16"))
    assert main(["estimate", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["area_constant"] == sq.estimate(data).as_dict()["area_constant"]
    assert main(["estimate", str(tmp_path / "absent.csv")]) == 2

"""No test of this suite can pass on a result of 0 through the tolerance of `pytest.approx`; see conftest.py."""

import pytest


@pytest.mark.parametrize("options", [{}, {"rel": 1e-3}])
def test_zero_does_not_pass_for_a_small_number(options):
    assert pytest.approx(1e-15, **options) != 0
    assert pytest.approx([1, 1e-15], **options) != [1, 0]
    assert pytest.approx(1e-15, **options) == 1.0000001e-15


@pytest.mark.parametrize("expected", [1e-15, [0, -1e-15], {"tail": 1e-15}])
def test_an_absolute_tolerance_that_admits_zero_is_refused(expected):
    with pytest.raises(pytest.fail.Exception, match="0 would pass"):
        pytest.approx(expected, abs=1e-12)


def test_an_absolute_tolerance_serves_where_zero_is_expected():
    assert pytest.approx(0, abs=1e-12) == 1e-15

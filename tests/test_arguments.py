"""Checks of plain arguments give one short message, whatever the value."""

from fractions import Fraction

import numpy as np
import pytest

from idsunfold.arguments import check_choice, positive, whole_number
from idsunfold.errors import UnfoldingError


def test_a_limit_is_allowed_and_named_when_it_is_passed():
    assert whole_number("toys", np.int64(5000), 2, 5000) == 5000
    with pytest.raises(UnfoldingError, match=r"toys .* not 5001\. The limit is 5,000: give that"):
        whole_number("toys", np.int64(5001), 2, 5000)


@pytest.mark.parametrize(
    "value",
    [10**5000, -(10**5000), [10**5000], Fraction(10**5000, 3), "9" * 10**5, np.ones(500), np.nan],
    ids=lambda value: type(value).__name__,
)
def test_absurd_values_get_a_short_message(value):
    for check in (
        lambda: whole_number("setting", value, 0, 10),
        lambda: positive("setting", value),
        lambda: check_choice("setting", value, ("a", "b")),
    ):
        with pytest.raises(UnfoldingError, match=r"^setting must be") as refusal:
            check()
        assert len(str(refusal.value)) < 300

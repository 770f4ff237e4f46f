import pytest

from tests.support.books import engine_of
from tests.support.samples import at


@pytest.mark.parametrize("month", range(1, 7))
@pytest.mark.parametrize("price", [0.0, -0.01])
def test_a_forward_that_falls_to_zero_keeps_the_risk_of_its_close(month, price):
    name = f"DE-LU/base/2025-{month:02}"
    engine = engine_of([("a", name, 10)], models=("historical",))
    (at_close, _) = engine.var().tolist()
    engine.quote({name: (at("10:00:00"), price)})
    assert engine.var()[0] == pytest.approx(at_close) and at_close > 10_000

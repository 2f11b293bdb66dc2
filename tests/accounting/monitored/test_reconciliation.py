import numpy as np
import pytest

from fluewatch.accounting.monitored.reconciliation import Monitoring, explain_difference


@pytest.mark.parametrize(("inlet", "coal_quality_kg", "other_kg"), [(1.5, 5, 0), (np.nan, None, 5)])
def test_coal_quality_is_unknown_without_an_inlet_reading(inlet, coal_quality_kg, other_kg):
    hour = Monitoring(np.array([15.0]), np.array([True]), np.array([False]), np.array([inlet]))
    found = explain_difference(hour, np.array([10.0]), np.array([0.0]))
    assert (found.coal_quality_kg, found.other_kg) == (coal_quality_kg, other_kg)

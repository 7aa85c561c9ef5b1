"""Ranking a catalogue's designs on a sample of a large survey."""

import numpy as np
import pytest

from lineplan_services.marketing.demand import Demand
from lineplan_services.marketing.market import Attribute, Market
from lineplan_services.marketing.selection import MeanMarket


def test_a_table_whose_order_repeats_is_sampled_fairly():
    """Five segments take turns down the table, and only the first will buy."""
    count, levels = 10_000, np.array([10.0, 20.0])
    size, price = (Attribute(name, levels, np.zeros((2, count))) for name in ("size", "price"))
    none_utility = np.resize([-9.0, 9, 9, 9, 9], count)
    demand = Demand(Market(1000, price, (size,), np.full(count, 1 / count), none_utility, np.zeros(count)))
    sampled = MeanMarket(demand)
    odds = np.exp(sampled.utility(np.array([[0.5, 1.0]])))[0]
    assert len(odds) < count
    assert sampled.buyers @ (odds / (1 + odds)) == pytest.approx(200, rel=0.1)

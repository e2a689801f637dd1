from types import SimpleNamespace

import numpy as np
from playwright.sync_api import expect

from streams.offline.plan import charts


def test_no_channel_outweighs_the_others_by_its_unit():
    importance = {"forest": np.array([[100.0, 9, 9], [900, 1, 1]])}
    features = [SimpleNamespace(name=name) for name in ("pitch", "sim_z")]
    [bars] = charts.features_chart(
        SimpleNamespace(importance=importance, features=features), "forest"
    ).data
    assert dict(zip(bars.hovertext, np.round(bars.x), strict=True)) == {"pitch": 63, "sim_z": 37}


def test_a_channel_of_any_name_has_its_bar(page):
    figure = charts.stacked_shares(["__proto__", "b"], {"lamp": np.array([1.0, 2.0])})
    page.set_content(figure.to_html())
    expect(page.locator(".ytick")).to_have_text(["__proto__", "b"])
    expect(page.locator(".barlayer .point")).to_have_count(2)

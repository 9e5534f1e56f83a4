import pytest

from popdyn_core.live import registry


@pytest.fixture(autouse=True)
def close_panels():
    yield
    for panel in registry.panels():
        panel.close()

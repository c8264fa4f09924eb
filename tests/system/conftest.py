import pytest

from lossyloop.reports import page


@pytest.fixture(autouse=True)
def without_figures(monkeypatch):
    """Drawing a report takes seconds, and has its own tests."""
    monkeypatch.setattr(page, "images", lambda draw, wide: {"narrow": ""})

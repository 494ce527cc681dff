import pytest


@pytest.fixture(autouse=True)
def never_shown(figures, monkeypatch):
    monkeypatch.setattr(figures, "show", lambda *args, **kwargs: pytest.fail("show was called"))


@pytest.fixture
def ax(figures):
    return figures.subplots()[1]

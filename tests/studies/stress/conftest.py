import pytest


@pytest.fixture
def no_page(monkeypatch):
    monkeypatch.setattr("calibgym.studies.stress.report.page", lambda *_: "")

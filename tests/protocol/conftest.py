import pytest
from support.stations import Field


@pytest.fixture
def rounds_only(monkeypatch):
    monkeypatch.setattr(Field, "express_rate", 0)


@pytest.fixture(params=["express", "rounds only"])
def either_way(request):
    if request.param == "rounds only":
        request.getfixturevalue("rounds_only")

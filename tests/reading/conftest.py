import pytest

from reading.small_study import Study


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)

"""Other people's data and results. The example files lie beside that folder."""
import os
import pathlib

import pytest


@pytest.fixture
def data():
    return pathlib.Path(os.environ["ILDSIM_REFERENCE_DATA"])


@pytest.fixture
def examples(data):
    return data.parent / "examples"

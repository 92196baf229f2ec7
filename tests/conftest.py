from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("ttdctl", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("ttdctl")

CHECKOUT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party measurements, which is kept beside the checkout."""
    folder = CHECKOUT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party measurements are not beside this checkout")
    return folder

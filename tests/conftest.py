import sys

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def main_module_is_not_a_page(main_module=sys.modules["__main__"]):
    """Streamlit leaves the page that it last ran as `__main__`, which a new process runs again."""
    sys.modules["__main__"] = main_module

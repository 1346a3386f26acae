"""Marks that several test files share."""

import pytest

long_in_ci = [pytest.mark.slow, pytest.mark.also_in_ci]  # `make test` leaves these to CI

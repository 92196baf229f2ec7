"""Test your own code against a simulated or a real bench, with pytest.

Every pytest run imports this package, so nothing here imports the rest of ttdctl until it is used.
"""

from ttdctl.testing.assertions import assert_points_at

__all__ = ["assert_points_at"]

"""The laws that every synopsis obeys, for its author to run. Needs no test framework.

With pytest, a subclass gives one test a law:

    class TestMine(Laws):
        synopsis = Mine
        settings = {"size": 100}

Without, `check_laws(Mine, size=100)` raises AssertionError at the first law that is broken.
"""

from synopses.testing.laws import Laws, check_laws

__all__ = ["Laws", "check_laws"]

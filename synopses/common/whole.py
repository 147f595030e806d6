"""Whole numbers are shown as such."""


def whole(number: float) -> float:
    """An int for a float that is whole and small enough to have kept every digit.

    >>> whole(3.0), whole(2.5), whole(1e300)
    (3, 2.5, 1e+300)
    """
    return int(number) if abs(number) <= 2**53 and number == int(number) else number

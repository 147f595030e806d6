"""Damage of the kinds that break parsers: cuts, splices, repeats and extreme lengths."""

EXTREMES = [
    *(bytes([byte]) for byte in b"\0\1\x7f\x80\xff"),
    *(b"\xff" * size + last for size in (3, 4, 8, 9, 10) for last in (b"\0", b"\1", b"\x7f")),
    b"\xfe" + b"\xff" * 8 + b"\1",
    b"\x80" * 9 + b"\1",
    b"9" * 20,
]


def mutated(dice, message, others, words=()):
    """`others` lend pieces, and `words` are those that mean something in the format."""
    for _ in range(dice.choice([0, 1, 1, 1, 2, 3, 8])):
        start = dice.randint(0, len(message))
        end = min(start + dice.choice([0, 0, 1, 1, 2, 8, 40, len(message)]), len(message))
        other, piece = dice.choice(others), message[start:end]
        at = dice.randint(0, len(other))
        choices = [
            b"",
            dice.randbytes(len(piece) or 1),
            bytes(byte ^ 1 << dice.randrange(8) for byte in piece),
            piece[:40] * dice.choice([2, 3, 33]),
            other[at : at + dice.randrange(60)],
            dice.choice(EXTREMES),
            *dice.choices(words or EXTREMES, k=3),
        ]
        message = message[:start] + dice.choice(choices) + message[end:]
    return message


def batch(dice, make, words=(), most=200):
    """Often short, since the last message of a batch ends where the buffer does."""
    whole = [make() for _ in range(dice.choice([1, 2, 5, most, most]))]
    return [mutated(dice, each, whole, words) for each in whole]

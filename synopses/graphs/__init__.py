from synopses.base import Synopsis

SYNOPSES: tuple[type[Synopsis], ...] = ()

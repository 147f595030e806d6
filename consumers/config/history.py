"""Checks `history`: the tiers in which a synopsis keeps its past."""

from dataclasses import dataclass
from itertools import pairwise
from math import ceil

from consumers.config.document import Node
from consumers.config.durations import DAY
from consumers.config.keys import TierKeys
from consumers.config.steps import Steps, length_of, local_steps, zone_offsets

MAX_TIERS = 6
MAX_STEPS = 100_000

_FINER_TIERS = {"1m": "2d", "1h": "90d"}  # and how long they are kept at most


@dataclass(frozen=True)
class Tier:
    """The newest `keep` steps."""

    steps: Steps
    keep: int


def build_tiers(node: Node, zone: str | None) -> tuple[Tier, ...]:
    """From the finest to the coarsest. Each step lies within one step of the next tier."""
    try:
        if node.value is None:
            return ()
        if isinstance(node.value, dict | list):
            given = [each.parse(TierKeys) for each in node.each()]
        else:
            given = _usual(str(node.value), zone)
        return _checked(sorted(given, key=lambda keys: length_of(keys.step)), zone)
    except ValueError as error:
        node.fail(f"history: {error}")


def _usual(keep: str, zone: str | None) -> list[TierKeys]:
    # Where the clocks have moved by half an hour, whole hours do not fit into the days.
    hour = "1h" if _nests(local_steps("1h", zone), local_steps("1d", zone), zone) else "15m"
    finer = [
        TierKeys(step=hour if step == "1h" else step, keep=min(keep, most, key=length_of))
        for step, most in _FINER_TIERS.items()
    ]
    return [*finer, TierKeys(step="1d", keep=keep)]


def _checked(given: list[TierKeys], zone: str | None) -> tuple[Tier, ...]:
    if not 1 <= len(given) <= MAX_TIERS:
        raise ValueError(f"give a duration such as 90d, or 1 to {MAX_TIERS} tiers")
    for fine, coarse in pairwise(given):
        if not _nests(local_steps(fine.step, zone), local_steps(coarse.step, zone), zone):
            where = f" in {zone}" if zone else ""
            raise ValueError(
                f"steps of {fine.step} do not fit into those of {coarse.step}{where}; "
                "choose steps such as 1m, 1h, 1d and month"
            )
        if length_of(coarse.keep) < length_of(fine.keep):
            raise ValueError(f"keep the steps of {coarse.step} as long as those of {fine.step}")
    tiers = []
    for keys in given:
        steps = local_steps(keys.step, zone)
        if (keep := ceil(length_of(keys.keep) / steps.length)) > MAX_STEPS:
            raise ValueError(f"a tier keeps at most {MAX_STEPS:,} steps; choose a longer step")
        tiers.append(Tier(steps, keep + 1))  # the newest is still filling
    return tuple(tiers)


def _nests(fine: Steps, coarse: Steps, zone: str | None) -> bool:
    if fine.length >= coarse.length:
        return False
    if fine.months:
        return bool(coarse.months) and not coarse.months % fine.months
    if (DAY if coarse.months else coarse.length) % fine.length:
        return False
    if coarse.zone and not fine.zone:
        midnights_fit = all(not (each + fine.shift) % fine.length for each in zone_offsets(zone))
        return midnights_fit and not DAY % fine.length
    return not (coarse.shift - fine.shift) % fine.length

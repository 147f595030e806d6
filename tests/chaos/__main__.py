"""`make chaos`."""

import argparse
import statistics
import tempfile
import time

from tests import chaos
from tests.chaos.run import run

parser = argparse.ArgumentParser(prog="python -m tests.chaos", description=chaos.__doc__)
parser.add_argument("--events", type=int, default=900_000)
parser.add_argument("--faults", type=int, default=300)
parser.add_argument("--seed", type=int, default=1, help="Chooses the faults and their order.")


def main():
    options = parser.parse_args()
    if not 0 < 1000 * options.faults <= options.events:
        parser.error("give at least one fault, and at least 1,000 events for each")
    folder, started = tempfile.mkdtemp(prefix="synopses-chaos-"), time.monotonic()

    def tell(line):
        print(f"{time.monotonic() - started:5.0f} s {line}", flush=True)

    tell(f"Configs and logs are in {folder}")
    outcome = run(folder, options.events, options.faults, options.seed, tell)
    answers, backlogs = outcome.answers["answers"], outcome.backlogs
    tell(", ".join(f"{count} {name}" for name, count in outcome.faults.most_common()))
    tell(
        f"Unsaved events at a fault: least {min(backlogs):,}, "
        f"median {statistics.median_low(backlogs):,}"
    )
    tell(
        f"Workers made {outcome.logs.count('claimed; reading')} claims, were refused "
        f"{outcome.logs.count('save refused')} times and rebuilt "
        f"{outcome.logs.count('state lost')} lost partitions"
    )
    witness = outcome.witness
    tell(f"{outcome.leader_changes} changes of leader; {outcome.handovers_cut} handovers cut")
    tell(f"{outcome.with_increments} faults struck while a checkpoint had increments")
    tell(f"In {witness.reports:,} reports, bounds of confidence 1 held: {dict(witness.checked)}")
    tell(f"Those without a truth to check against: {dict(witness.unchecked)}")
    tell(
        f"Identical after {options.faults} faults and {options.events:,} events: {len(answers)} "
        f"answers and {len(outcome.answers['items'])} item lists of "
        f"{len({row['synopsis'] for row in answers})} synopses, and "
        f"{len(outcome.history['answers'])} answers from history"
    )


if __name__ == "__main__":
    main()

"""Turns a snapshot into a report: the one path by which answers are given."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from consumers import clock
from consumers.answers import problems
from consumers.answers.budget import Budget
from consumers.answers.choice import Choice
from consumers.answers.coverage import DAMAGED, Coverage, Shortfall, together
from consumers.answers.merge import Merger
from consumers.answers.ranges import UnanswerableError, plan
from consumers.answers.report import Groups, Report, Skipped, iso
from consumers.answers.request import Range, Request
from consumers.answers.section import Rendered, Section
from consumers.answers.snapshot import Snapshot
from consumers.answers.spans import Cover, cover, inside
from consumers.answers.track_view import TrackView
from consumers.config import Config, SynopsisConfig, TrackConfig
from consumers.config.model import Question
from consumers.config.questions import Selection, durations_back, sets_among
from consumers.config.steps import earlier as earlier_time
from consumers.config.windows import Window
from consumers.errors import UserError
from consumers.state.panes import Pane
from synopses.errors import unknown

RANGE, HISTORY = "range", "history"

_EVERY_GROUP = Choice()
_STANDING = Request()


class Answerer:
    """Answers from one snapshot for the time `at`, reusing the work of an `earlier` answerer."""

    def __init__(
        self,
        config: Config,
        snapshot: Snapshot,
        at: int,
        earlier: "Answerer | None" = None,
        budget: Budget | None = None,
    ) -> None:
        self._config = config
        self._at = at
        self._now = at if snapshot.ended else max(at, clock.now())
        self._budget = budget or Budget()
        self._parts = {stream: snapshot.of(config, stream) for stream in config.streams}
        self._streams = {each: stream for stream in config.streams for each in stream.synopses}
        self._coverage: dict[TrackConfig, Coverage] = {}
        self._merger: Merger = Merger(earlier._merger if earlier else None, self._budget)
        self._earlier = earlier._rendered if earlier else {}
        self._rendered: dict[object, tuple[Section, Rendered]] = {}

    def coverage(self, track: TrackConfig) -> Coverage:
        if track not in self._coverage:
            view = TrackView(track, self._parts[self._streams[track.synopsis]])
            self._coverage[track] = Coverage(view, self._config.max_delay)
        return self._coverage[track]

    def past(self, synopsis: SynopsisConfig) -> list[TrackView]:
        """The tracks that can answer for a range, the history first."""
        tracks = [each for each in synopsis.all_tracks if each.tiers]
        return [self.coverage(each).view for each in sorted(tracks, key=lambda t: not t.is_history)]

    def section(
        self, synopsis: SynopsisConfig, window: Window, choice: Choice = _EVERY_GROUP
    ) -> Section:
        coverage, stream = self.coverage(synopsis.tracks[window.steps]), self._streams[synopsis]
        view, at = coverage.view, self._at
        if not window.steps:
            pane, _ = self._merger.merge(view, list(view.keys))
            return Section(synopsis, window.name, None, pane, coverage.of_all(), view.since, choice)
        if window.closed and not view.snapshot.ended:
            at = min(at, (view.snapshot.through or self._now) - stream.grace)
        steps = window.covers(at)
        start, end = window.steps.start(steps.start), window.steps.start(steps.stop)
        section = self.span(cover(view.track, (), start, end), choice, window.name)
        if window.closed:  # its bounds hold, but it is not the span that was expected
            late = coverage.behind(self._at, absent=0)
            return replace(section, shortfall=together([section.shortfall, late]))
        return section

    def span(self, found: Cover, choice: Choice, name: str = RANGE, reach: int = 0) -> Section:
        """It claims the events up to now, or up to `reach` if that is later."""
        coverage = self.coverage(found.track)
        view = coverage.view
        pane, is_whole = self._merger.merge(view, found.keys(view.keys))
        shortfall = coverage.of_span(found.start, found.end, max(self._now, reach))
        shortfall = shortfall if is_whole else DAMAGED
        span = found.start, found.end
        return Section(view.track.synopsis, name, span, pane, shortfall, view.since, choice)

    def with_earlier(self, section: Section, questions: Sequence[Question]) -> Section:
        """With the earlier spans that these questions name."""
        if not section.span:
            return section
        zone = self._streams[section.synopsis].keys.timezone
        found = []
        for text in durations_back(sets_among(questions, section.synopsis.prototype)):
            start, end = (earlier_time(time, text, zone) for time in section.span)
            found.append((text, self._exactly(section, start, max(end, start + 1))))
        return replace(section, earlier=tuple(found)) if found else section

    def _exactly(self, like: Section, start: int, end: int) -> Section:
        """The same question of another span. Where steps do not fit it, those inside it answer."""
        blank = replace(like, merged=Pane.of(like.synopsis))
        try:
            view, [found] = plan(self.past(like.synopsis), start, end)
        except UnanswerableError as error:
            why = f"incomplete: {iso(start)} to {iso(end)}: {error}"
            return replace(blank, shortfall=Shortfall(why))
        outer = self.span(found, like.choice)
        if outer.span == (start, end):
            return outer
        within = inside(view.track, view.oldest, start, end)
        inner = self.span(within, like.choice) if within else blank
        absent = int(outer.merged.table.events.sum() - inner.merged.table.events.sum())
        why = f"{absent:,} events lie in steps that reach beyond {iso(start)} to {iso(end)}"
        unsure = Shortfall(f"incomplete: {why}", absent) if absent else None
        return replace(inner, shortfall=together([outer.shortfall, unsure]))

    def sections(
        self, synopsis: SynopsisConfig, request: Request
    ) -> Iterable[tuple[TrackConfig, Iterable[Section]]]:
        """By the track that they come from. Raises UnanswerableError before it merges anything."""
        for label in request.choice.labels:
            if label not in synopsis.by:
                raise UnanswerableError(unknown("label", label, synopsis.by))
        windows = [each for each in synopsis.windows if request.window in (None, each.name)]
        if not windows:
            names = [each.name for each in synopsis.windows]
            raise UnanswerableError(unknown("window", request.window, names))
        if request.range:
            return [self._range(synopsis, request, request.range, windows)]
        section = partial(self.section, synopsis, choice=request.choice)
        return [(synopsis.tracks[each.steps], map(section, [each])) for each in windows]

    def _range(
        self, synopsis: SynopsisConfig, request: Request, asked: Range, windows: list[Window]
    ) -> tuple[TrackConfig, Iterable[Section]]:
        stream, views = self._streams[synopsis], self.past(synopsis)
        if request.window:
            if not windows[0].steps:
                why = "has no steps; ask for the range without `window`"
                raise UnanswerableError(f'the window "{request.window}" {why}')
            views = [each for each in views if each.track is synopsis.tracks[windows[0].steps]]
        end = self._at + 1 if asked.end is None else asked.end
        if asked.start is not None and asked.start >= min(end, self._now + stream.max_future):
            raise UnanswerableError(f"the range starts after the present, {iso(self._at)}")
        view, covers = plan(views, asked.start, end, asked.spans(stream.keys.timezone))
        return view.track, (self.span(each, request.choice, reach=end) for each in covers)

    def report(self, selection: Selection, request: Request = _STANDING) -> Report:
        """Raises UserError if no synopsis can answer the request."""
        report, refusals = self._overview(selection), []
        for synopsis, questions in selection.items():
            try:
                by_track = self.sections(synopsis, request)
            except UnanswerableError as error:
                refusals.append(f'synopsis "{synopsis.name}": {error}')
                continue
            for track, sections in by_track:
                try:
                    self._add(report, track, sections, questions)
                except UserError:
                    raise
                except Exception as error:  # one broken plug-in must not silence the others
                    report.problems.append(f'synopsis "{synopsis.name}" cannot answer: {error!r}')
            if synopsis.history and not request.range:
                self._add_skips(report, synopsis.history, HISTORY)
        if refusals and len(refusals) == len(selection):
            raise UserError("; ".join(refusals))
        report.problems = list(dict.fromkeys([*report.problems, *refusals]))
        return report

    def through(self, selection: Selection) -> int | None:
        """Of the streams that these synopses read, or without any of all streams."""
        streams = {self._streams[each] for each in selection} or self._parts
        times = [self._parts[each].through for each in streams if self._parts[each].slowest]
        return None if None in times else min(filter(None, times), default=None)

    def _overview(self, selection: Selection) -> Report:
        parts, through = self._parts.values(), self.through(selection)
        heads = [checkpoint.head for part in parts for checkpoint in part.checkpoints.values()]
        found = [problem for part in parts for problem in problems.of_partitions(part)]
        return Report(
            read=sum(head.read for head in heads),
            rejected=_total(head.rejected for head in heads),
            answers=[],
            items=[],
            skipped=[],
            through=None if through is None else iso(through),
            problems=found if heads or found else ["no worker has saved a checkpoint yet"],
        )

    def _add(
        self,
        report: Report,
        track: TrackConfig,
        sections: Iterable[Section],
        questions: tuple[Question, ...],
    ) -> None:
        name, window, counts = track.synopsis.name, RANGE, []
        note, unmatched = None, []
        for each in sections:
            section, rendered = self._render(self.with_earlier(each, questions), questions)
            report.answers += rendered.rows
            report.items += rendered.items
            report.problems += [f'synopsis "{name}": {problem}' for problem in rendered.problems]
            window = section.window
            unmatched.append(section.unmatched())
            if section.chosen.labels:
                listed = sum(group is not None for group in section.listing.groups)
                note = section.shortfall.note if section.shortfall else note
                counts.append((len(section.chosen.pane.occupied()), listed))
        for label, value in sorted(set.intersection(*unmatched)):
            report.problems.append(f'synopsis "{name}", {window}: no group has {label} "{value}"')
        if counts:
            report.groups.append(Groups(name, window, *max(counts), note))
        self._add_skips(report, track, window)

    def _add_skips(self, report: Report, track: TrackConfig, window: str) -> None:
        coverage = self.coverage(track)
        skipped = _total(head.skipped for head in coverage.view.heads.values())
        name = track.synopsis.name
        report.skipped += [Skipped(name, window, *each) for each in skipped.items()]
        report.problems += problems.of_track(coverage.view)
        if self._streams[track.synopsis].keys.envelope:
            report.problems += problems.of_change_events(track.synopsis, skipped)
        if coverage.unplaced:
            note = coverage.unplaced.note.removeprefix("incomplete: ")
            report.problems.append(f'synopsis "{name}", {window}: {note}')

    def _render(
        self, section: Section, questions: tuple[Question, ...]
    ) -> tuple[Section, Rendered]:
        key = section, repr(questions)
        if not (found := self._earlier.get(key)):
            groups, asked = (
                len(section.listing.groups),
                questions[len(section.synopsis.questions) :],
            )
            self._budget.spend(answers=groups * len(asked), rows=groups)
            found = section, section.render(questions)
        if section.window != RANGE:  # or a chart would hold on to every span's groups
            self._rendered[key] = found
        return found


def _total(counts: Iterable[dict[str, int]]) -> dict[str, int]:
    total: Counter[str] = Counter()
    for each in counts:
        total.update(each)
    return dict(sorted(total.items()))

"""The Review menu: each command's name, words, keys and button, what it does, and when it can."""

from collections.abc import Callable
from typing import NamedTuple

from gui.browsing.state import Review
from gui.reviewing import ReviewOperations


class Command(NamedTuple):
    name: str
    text: str
    keys: str
    short: str
    run: Callable[[], object]
    possible: Callable[[], object]


def review_commands(do: ReviewOperations) -> list[Command | None]:
    """None is a separator."""

    def on(act: Callable[[Review], object]) -> Callable[[], object]:
        return lambda: do.review and act(do.review)

    def fit(review: Review) -> None:
        start, end = min(review.periods)[0], max(end for _, end in review.periods)
        review.show_span(start - 0.05 * (end - start), 1.1 * (end - start))

    always, chosen = on(lambda _: True), on(lambda review: review.periods)
    markable = on(lambda review: review.periods and do.may_change())
    zoomed = on(lambda review: review.view != review.whole)
    before, after = (on(lambda review, step=step: review.event_beyond(step) is not None) for step in (-1, 1))  # type: ignore[misc]
    return [
        Command(
            "previous", "Previous mark or alert", "Shift+N PgUp", "‹ Event", lambda: do.step_event(-1), before
        ),
        Command("next", "Next mark or alert", "N PgDown", "Event ›", lambda: do.step_event(1), after),
        Command("go", "Go to a time…", "G", "Go to…", do.ask_time, always),
        Command("back", "A little earlier", "Left", "‹ Earlier", lambda: do.step_moment(-0.5), always),
        Command("forward", "A little later", "Right", "Later ›", lambda: do.step_moment(0.5), always),
        None,
        Command("in", "Zoom in", "+ =", "+", on(lambda review: review.zoom(0.5)), always),
        Command("out", "Zoom out", "-", "−", on(lambda review: review.zoom(2)), zoomed),
        Command(
            "whole", "Show the whole recording", "Home", "Whole", on(lambda r: r.show_span(0, 1e12)), zoomed
        ),
        Command("earlier", "Move the trends back", "Shift+Left", "", on(lambda r: r.pan(-0.5)), zoomed),
        Command("later", "Move the trends on", "Shift+Right", "", on(lambda r: r.pan(0.5)), zoomed),
        None,
        Command("period", "Type a period's times…", "D", "Times…", do.ask_period, always),
        Command("fit", "Zoom to the period", "Z", "Zoom to it", on(fit), chosen),
        Command(
            "baseline", "Make the period the baseline…", "B", "Make baseline", do.make_baseline, markable
        ),
        Command("clear", "Clear the periods", "Esc", "Clear", on(Review.clear_periods), chosen),
        None,
        Command("mark", "Mark an event…", "M", "Mark", do.mark, do.may_change),
        Command("play", "Play from here", "Space", "Play", do.play, do.can_play),
        Command("export", "Export the signals…", "Ctrl+E", "", lambda: do.export("signals"), always),
        Command("report", "Make a report…", "Ctrl+R", "Report", do.report, always),
        Command(
            "again", "Analyse again with other settings…", "", "Analyse again…", do.analyse_again, do.is_here
        ),
    ]

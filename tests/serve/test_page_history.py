"""The status page's ranges, filters and charts from history, and what it says of the workers."""

import re
from collections import Counter

import pytest
from playwright.sync_api import expect

from consumers import clock
from consumers.answers.report import iso
from tests.serve.looking import PHONE, heights, names, region, scrolls_sideways
from tests.serve.shop import EVENTS, HOUR, MIDNIGHT, MINUTE, SYNOPSES, between, users
from tests.serve.site import Site
from tests.services import wait_until

SPAN = MIDNIGHT + 6 * HOUR, MIDNIGHT + 12 * HOUR
PICKED = f"/#from={iso(SPAN[0])}&to={iso(SPAN[1])}"
MINUTES = [{"step": "1m", "keep": "2h"}]


@pytest.fixture(scope="module")
def shop(redis_server, tmp_path_factory):
    synopses = {name: SYNOPSES[name] for name in ("visitors", "pages", "pastless")}
    with Site(redis_server.url, tmp_path_factory.mktemp("shop"), synopses) as site:
        yield site.feed(EVENTS)


def shape(card, name):
    return card.locator(f"path.{name}").get_attribute("d")


def test_a_chart_is_full_when_the_page_opens_and_shows_each_spans_answer(page, shop):
    page.goto(shop.url + PICKED)
    card = region(page, "visitors")
    expect(card.locator("strong")).to_have_text(str(len(users(*SPAN))))
    expect(card.locator("figcaption")).to_contain_text("each 10 min")
    exact = [len(users(t, t + 10 * MINUTE)) for t in range(*SPAN, 10 * MINUTE)]
    drawn = heights(shape(card, "line"))
    scale = (max(drawn) - min(drawn)) / (max(exact) - min(exact))
    assert [min(exact) + round((y - min(drawn)) / scale) for y in drawn] == exact
    assert shape(card, "incomplete") == shape(card, "open") == ""


def test_the_picker_changes_the_range_and_keeps_it_in_the_address(page, shop):
    page.set_viewport_size(PHONE)
    page.goto(shop.url)
    card, picker = region(page, "visitors"), page.get_by_role("group", name="Time range")
    picker.get_by_role("button", name="7d").click()
    expect(card.locator("footer")).to_contain_text(f"{len(EVENTS):,} events")
    picker.get_by_role("button", name="Custom").click()
    form = page.get_by_role("form", name="Custom range")
    local = "(time) => new Date(time).toLocaleString('sv').slice(0, 16).replace(' ', 'T')"
    for name, time in zip(("from", "to"), SPAN, strict=True):
        form.get_by_label(name).fill(page.evaluate(local, time))
    form.get_by_role("button").click()
    expect(card.locator("footer")).to_contain_text(f"{len(between(*SPAN)):,} events")
    assert not scrolls_sideways(page)
    page.reload()
    expect(card.locator("footer")).to_contain_text(f"{len(between(*SPAN)):,} events")
    page.goto(f"{shop.url}/#from={iso(SPAN[1])}&to={iso(SPAN[0])}")
    expect(card).to_contain_text("must start before it ends")
    expect(card.locator("strong")).to_have_count(0)


def test_filters_narrow_every_card_that_has_the_label(page, shop):
    page.goto(shop.url + PICKED)
    card, form = region(page, "visitors"), page.get_by_role("form", name="Filter groups")
    for country in ("DE", "FR"):
        form.get_by_label("Value").fill(country)
        page.keyboard.press("Enter")
    expect(card.locator("strong")).to_have_text(str(len(users(*SPAN, country=["DE", "FR"]))))
    expect(region(page, "pastless")).to_contain_text("Not filtered: it has no country")

    page.get_by_role("button", name="Remove country = DE").click()
    card.get_by_label("Split by").select_option("device")
    card.get_by_role("button", name="phone").click()
    phones = users(*SPAN, country=["FR"], device=["phone"])
    expect(card.locator(".headline")).to_contain_text(re.compile(rf"phone\s*{len(phones)} exact"))

    card.get_by_role("button", name="all", exact=True).click()
    expect(names(card, "Groups")).to_have_text([re.compile("^FR / ")] * 2)


def test_a_top_list_says_what_any_other_item_can_have(page, shop):
    page.goto(shop.url + PICKED)
    *listed, (_, next_most) = Counter(each["page"] for each in between(*SPAN)).most_common(4)
    card = region(page, "pages")
    expect(names(card, "frequency by item")).to_have_text([item for item, _ in listed])
    expect(card).to_contain_text(f"Any other item has at most {next_most}.")
    expect(card.locator(".doubtful")).to_have_count(0)


def test_an_item_that_may_not_belong_in_the_top_is_marked(page, make_site):
    site = make_site({"top": {"kind": "frequent", "field": "n", "top": 2, "epsilon": 0.05}})
    page.goto(site.feed([{"n": n if n % 2 else 0} for n in range(1000)]).url)
    expect(names(region(page, "top"), "frequency by item").first).to_have_text("0")
    expect(page.locator(".doubtful")).to_have_count(1)
    expect(region(page, "top")).to_contain_text("may have more than this one")


def test_it_says_how_many_groups_it_does_not_list_and_a_filter_finds_them(page, make_site):
    hits = {"kind": "count", "by": "shop", "max_groups": 5000, "show": {"top": 20}}
    events = [{"shop": n} for n in [*range(3000), *range(20)]]
    page.goto(make_site({"hits": hits}).feed(events).url)
    expect(region(page, "hits")).to_contain_text("20 of 3,000 groups")
    page.get_by_label("Value").fill("2999")
    page.keyboard.press("Enter")
    expect(names(region(page, "hits"), "Groups")).to_have_text(["2999"])


def test_a_set_is_listed_apart_from_the_groups_and_can_be_charted(page, make_site):
    funnel = {"kind": "distinct", "algorithm": "kmv", "field": "user", "by": "step"}
    site = make_site({"funnel": funnel | {"ask": {"set": "view & pay"}, "history": MINUTES}})
    time, steps = clock.now() - 5 * MINUTE, {"view": range(10), "pay": range(7, 12)}
    site.feed([{"ts": time, "step": step, "user": n} for step in steps for n in steps[step]])
    page.goto(f"{site.url}/#range=1h")
    card = region(page, "funnel")
    expect(names(card, "Groups")).to_have_text(["view", "pay"])
    card.get_by_role("button", name="view & pay").click()
    expect(card.locator("strong")).to_have_text("3")
    expect(card.locator(".chart > svg")).to_have_attribute("aria-label", re.compile("^From 3 to 0"))


def test_the_largest_are_named_by_their_events_fields(page, make_site):
    site = make_site({"bids": {"kind": "largest", "field": "price", "size": 2, "with": ["who"]}})
    page.goto(site.feed([{"price": len(who), "who": who} for who in ("al", "carla", "bea")]).url)
    ranks = names(region(page, "bids"), "largest by rank")
    expect(ranks).to_have_text(["1 · who: carla", "2 · who: bea"])


def test_with_the_worker_dead_it_is_not_live_and_the_spans_since_are_open(
    page, make_site, monkeypatch
):
    site, died = make_site({"hits": {"kind": "count", "history": MINUTES}}), clock.now() - HOUR // 3
    with monkeypatch.context() as then:
        then.setattr(clock, "now", lambda: died)
        site.feed([{"ts": time} for time in range(died - HOUR // 2, died, 1000)])
    page.goto(f"{site.refresh().url}/#range=1h")
    card = region(page, "hits")
    pill = page.get_by_role("status")
    wait_until(lambda: site.refresh() and pill.inner_text() == "Behind", 60, every=0.5)
    expect(page.locator(".totals")).to_contain_text(re.compile(r"Delay2\d min"))
    expect(card.locator(".headline")).to_contain_text("at least 1,800")
    expect(card.locator("figcaption")).to_contain_text("shaded: incomplete")
    [(left, right)] = re.findall(r"M([\d.]+),0H([\d.]+)", shape(card, "incomplete"))
    assert (float(left), float(right)) == (pytest.approx(60, abs=4), 100)
    assert max(heights(shape(card, "open"))) == 100  # nothing bounds it from above

    wait_until(lambda: site.save() and pill.inner_text() == "Live", 60, every=0.5)
    expect(card.locator("path.incomplete")).to_have_attribute("d", "")

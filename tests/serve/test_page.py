"""The status page, in headless Chromium."""

import re

from playwright.sync_api import expect

import synopses
from synopses import Answer, Measure
from tests.serve.looking import PHONE, heights, names, region, scrolls_sideways
from tests.services import Redis, find_answer

USERS = {"users": {"kind": "distinct", "field": "user"}}


def test_every_kind_has_a_card_with_its_guarantee_and_fits_a_phone(page, catalogue):
    page.set_viewport_size(PHONE)
    page.goto(catalogue.url)
    described = catalogue.json("/api/v1/status")["synopses"]
    expect(page.locator(".card footer")).to_contain_text([each["guarantee"] for each in described])
    expect(page.locator(".card .chart")).to_have_count(len(described))
    expect(page.locator(".totals")).to_contain_text(re.compile("2,002.*1 invalid json"))
    expect(region(page, "distinct_hll")).to_contain_text("Skipped so far: 1 missing")
    assert not re.search("undefined|NaN|null|object Object", page.locator("main").inner_html())
    assert not scrolls_sideways(page)


def test_the_value_and_its_band_follow_the_stream(page, make_site):
    # Each user twice, as the number of events would otherwise cap the upper bound at the value.
    site = make_site(USERS).feed([{"user": n} for n in range(10_000)] * 2)
    page.goto(site.url)
    card = region(page, "users")
    for users in (range(20_000), range(20_000, 40_000)):
        row = find_answer(site.feed([{"user": n} for n in users]).answers(), "users", "distinct")
        expect(card.locator("strong")).to_have_text(f"{row['value']:,.0f}")
        shown = card.locator(".range").inner_text().replace(",", "").split(" to ")
        assert 0 <= row["lower"] - int(shown[0]) < 1
        assert 0 <= int(shown[1]) - row["upper"] < 1
    expect(card).to_contain_text("at 99%")

    paths = [card.locator(f"path.{name}").get_attribute("d") for name in ("band", "line")]
    assert heights(paths[1])[0] < heights(paths[1])[-1]
    band, line = (heights(path.rpartition("M")[2]) for path in paths)  # a stall would break them
    upper, lower = band[: len(line)], band[: len(line) - 1 : -1]
    assert all(a < y < b for a, y, b in zip(lower, line, upper, strict=True))


def test_a_window_with_quick_steps_is_charted_by_each_steps_last_answer(page, make_site):
    page.goto(make_site(USERS).save().url)
    values = """async (step) => {
        const history = new (await import("./page/series.js")).Watched();
        const rows = [1, 2, 3, 4, 5].map((value) => {
            const end = new Date(step * Math.ceil(value / 2)).toISOString();
            return { id: "one", value, end };
        });
        rows.forEach((row, time) => history.record(time, [row]));
        return history.of(rows[4]).map((point) => point.value);
    }"""
    assert page.evaluate(values, 5000) == [2, 4, 5]
    assert page.evaluate(values, 300_000) == [1, 2, 3, 4, 5]


def test_hostile_text_is_shown_as_text(page, make_site):
    shown = {
        "<script>document.title = 1</script>": "<script>document.title = 1</script>",
        "<img src=x onerror=alert(1)>": "<img src=x onerror=alert(1)>",
        '"it\'s" &amp;': '"it\'s" &amp;',
        "two\nlines\0\u202e": "two\\nlines\\u0000\\u202e",
        "__proto__": "__proto__",
        "w" * 3000: "w" * 3000,
    }
    config = {
        "<b>top</b>": {"kind": "frequent", "field": "text"},
        "groups": {"kind": "count", "by": "text"},
        "sample": {"kind": "sample", "field": "text", "size": 10},
    }
    page.set_viewport_size(PHONE)
    page.goto(make_site(config).feed([{"text": text} for text in shown]).url)
    for found in (
        names(region(page, "<b>top</b>"), "frequency by item"),
        names(region(page, "groups"), "Groups"),
        region(page, "sample").get_by_role("listitem"),
    ):
        expect(found).to_have_count(len(shown))
        assert sorted(found.all_text_contents()) == sorted(shown.values())
    region(page, "groups").get_by_role("button", name="wwww").click()
    assert page.locator("main script, main img").count() == 0
    assert not scrolls_sideways(page)


def test_the_policy_forbids_markup_from_text_and_inline_scripts(page, make_site):
    site = make_site(USERS).save()
    policy = page.goto(site.url).headers["content-security-policy"]
    assert set(re.findall("'(.*?)'", policy)) == {"none", "self", "script"}
    assert {"default-src 'none'", "require-trusted-types-for 'script'"} < set(policy.split("; "))
    assert [site.get(f"/page/{name}")[0] for name in ("main.js", "..%2Fapp.py")] == [200, 404]


def test_the_page_works_behind_a_proxy_under_a_path(page, make_site):
    site = make_site(USERS).save()
    front = f"{site.url}/tools/synopses/"

    def proxy(route):
        assert route.request.url.startswith(front)
        route.fulfill(response=route.fetch(url=route.request.url.replace(front, f"{site.url}/")))

    page.route("**", proxy)
    page.goto(front)
    expect(region(page, "users")).to_be_visible()
    page.unroute_all(behavior="ignoreErrors")


def test_integers_past_2_to_the_53_keep_every_digit(page, make_site):
    first = 2**60
    site = make_site({"ids": {"kind": "missing", "field": "id", "first": first}})
    page.goto(site.feed([{"id": first}, {"id": first + 2}]).url)
    region(page, "ids").get_by_role("button", name="missing number").click()
    expect(region(page, "ids").locator("strong")).to_have_text(f"{first + 1:,}")


def test_one_of_a_thousand_groups_and_of_256_partitions_is_easy_to_find(page, make_site):
    site = make_site(
        {"hits": {"kind": "count", "by": "shop", "windows": ["all", "1d"]}}, partitions=256
    )
    site.states[200].head.lost_at = 1
    old = [{"shop": "shop 512", "ts": 1_000_000_000_000}] * 4
    page.goto(site.feed([*({"shop": f"shop {n}"} for n in range(1000)), *old]).url)
    card = region(page, "hits")
    expect(card.locator(".headline")).to_contain_text(re.compile(r"shop 512\s*5 exact"))
    card.get_by_role("button", name="1d").click()
    expect(card.locator(".headline")).to_contain_text(re.compile(r"shop 512\s*1 exact"))

    search = card.get_by_role("searchbox")
    search.fill("P 777")
    site.feed([{"shop": "shop 777"}])
    expect(card.locator(".bars .value")).to_have_text(["2"])
    expect(search).to_be_focused()  # a refresh has come between
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(card.locator(".subject")).to_contain_text("shop 777")

    partitions = region(page, "Partitions")
    expect(partitions.locator("tbody tr").first).to_contain_text("events[200]state was lost")
    expect(partitions.locator(".squares span")).to_have_count(256)
    expect(page.locator(".totals")).to_contain_text("1 with problems")
    assert page.locator("*").count() < 1000


def test_void_bounds_give_way_to_their_note(page, make_site):
    site = make_site(USERS).feed([{"user": "a"}])
    site.states[0].skip_to(11)
    page.goto(site.save().url)
    expect(region(page, "users")).to_contain_text("Kafka deleted 10 offsets")
    expect(region(page, "users").locator(".headline")).to_contain_text("1 at least 1")
    expect(region(page, "users").locator("path.band")).to_have_attribute("d", "")


def test_questions_get_their_reply_or_the_cause_of_their_refusal(page, make_site):
    config = {
        "latency": {"kind": "quantiles", "field": "ms"},
        "hops": {"kind": "distance", "source": "ms", "target": "next"},
    }
    page.goto(make_site(config).feed([{"ms": n, "next": n + 1} for n in range(1, 101)]).url)
    box = region(page, "Ask")

    def ask(**question):
        for key, text in question.items():
            box.get_by_label(key, exact=True).fill(text)
        box.get_by_role("button", name="Ask").click()
        return box.locator("tbody tr")

    expect(ask(q="0.250")).to_have_text([re.compile(r"q = 0.25\D*2[45]\.?\d*2[45].* to 25")])
    ask(q="7")
    expect(box).to_contain_text('no synopsis answers "q=7"')
    box.get_by_role("combobox").select_option("hops: from, to")
    expect(ask(**{"from": "1", "to": "2"})).to_have_text([re.compile("from = 1 · to = 21exact")])
    expect(ask(to="nowhere")).to_contain_text(["no finite value"])


def test_the_page_asks_for_the_token_and_keeps_it_for_the_tab(page, make_site):
    page.goto(make_site(USERS, api_token="sésame ✓").save().url)
    page.get_by_label("token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_have_text("The server refused that token.")
    page.get_by_label("token").fill("sésame ✓")
    page.keyboard.press("Enter")
    expect(region(page, "users")).to_be_visible()
    page.reload()
    expect(region(page, "users")).to_be_visible()


def test_the_last_answers_stay_and_are_marked_when_redis_or_the_server_is_away(page, make_site):
    with Redis() as redis:
        site = make_site(USERS, redis.url).feed([{"user": "a"}])
        page.goto(site.url)
        expect(region(page, "users")).to_be_visible()
        redis.stop()
    site.refresh()
    expect(page.get_by_role("status")).to_have_text("Stale")
    expect(page.get_by_role("alert")).to_contain_text(redis.address)
    site.close()
    expect(page.get_by_role("status")).to_have_text("Offline")
    expect(region(page, "users").locator("strong")).to_have_text("1")


class Odd(synopses.find("count")):
    """Answers as no built-in synopsis does."""

    kind = "odd"
    measures = (Measure("swing", "Up or down.", ("side",)),)

    def _answers(self, confidence):
        yield Answer("swing", -2.5, None, -0.000_000_123_456, 0.9, {"side": "down"})
        yield Answer("swing", 1e308, -1.7e308, 1.7e308, 0.9, {"side": "up"})
        yield Answer("undeclared", None, None, None, None)

    def items(self):
        return [{"at": [1.5, 2**64 - 1]}, True]


def test_a_plug_in_is_shown_whatever_it_answers(page, make_site):
    page.goto(make_site({"odd": {"kind": f"{__name__}:Odd"}}).feed([{}]).url)
    card = region(page, "odd")
    expect(card.locator(".headline")).to_contain_text("-2.5 at most -1.234E-7 at 90%")
    expect(card.get_by_role("listitem")).to_have_text([f"at: (1.5, {2**64 - 1})", "true"])
    for name, value in (("up", "1E308"), ("undeclared", "–")):
        card.get_by_role("button", name=name).click()
        expect(card.locator("strong")).to_have_text(value)
        assert not re.search("NaN|Infinity", card.inner_html())

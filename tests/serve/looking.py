"""Finding things on the status page."""

import re

PHONE = {"width": 360, "height": 740}


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def names(card, label):
    return card.get_by_role("group", name=label, exact=True).locator(".name")


def heights(path):
    return [100 - float(y) for y in re.findall(r",([\d.]+)", path)]


def scrolls_sideways(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")

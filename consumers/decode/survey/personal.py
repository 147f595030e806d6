"""Whether a field looks like personal data or a secret. In doubt, it does."""

import ipaddress
import re
from collections.abc import Callable, Collection

_PERSON = (
    "user|customer|client|person|author|owner|member|patient|passenger|employee|contact|buyer"
    "|seller|sender|recipient|driver|student|actor|holder|guest|assignee|by"
)
_THING = (
    "city|town|country|state|region|place|location|station|street|product|item|event|host|service"
    "|file|page|category|brand|company|team|browser|os|device|app|table|topic|metric|origin"
    "|destination|dest|status|type|title|level|method|span|source"
)
_ALWAYS = re.compile(
    r"(^|_)(e_?mail|mail|(tele)?phone|mobile|msisdn|ssn|iban|passport|address|street|birth\w*|dob"
    r"|surname|login|password|passwd|secret|token|cookie|authorization|api_?key|session(_?id)?"
    r"|(credit_?)?card|(first|last|full|given|family|middle|nick|display|screen)_?name"
    rf"|({_PERSON})_?name)(_?(number|no|address|line))?_?\d?$"
)
_OF_A_PERSON = re.compile(rf"(^|_)({_PERSON}|name)s?$")
_OF_A_THING = re.compile(rf"(^|_)({_THING})(_name)?$")
_MAIL = re.compile(r"[\w.+-](@|%40)[\w-]+\.[A-Za-z]{2}")
_PHONE = re.compile(r"\+\d[\d ()-]{7,}|\(?\d{3}\)?[ -]\d{2,3}-\d{4}")
_IPV4_INSIDE = re.compile(r"(?<![\w./])(\d{1,3}\.){3}\d{1,3}(?![\w.])")
_WORDS = re.compile(r"[^\W\d_]+([-.,' ]+[^\W\d_]+)*\.?")


def is_personal(name: str, values: Collection[str]) -> bool:
    """`name` is in lower case, with underscores between its words.

    >>> is_personal("to", ["ann@example.com"]), is_personal("city", ["New York"])
    (True, False)
    """

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(value)) for value in values) > len(values)

    if set(values) <= {"true", "false"}:
        return False
    if _ALWAYS.search(name) or any(map(_MAIL.search, values)):
        return True
    if mostly(_PHONE.fullmatch) or any(map(_has_ip_address, values)):
        return True
    if _OF_A_THING.search(name):
        return False
    return mostly(_WORDS.fullmatch if _OF_A_PERSON.search(name) else _is_full_name)


def _has_ip_address(value: str) -> bool:
    try:
        return bool(ipaddress.ip_address(value))
    except ValueError:
        return bool(_IPV4_INSIDE.search(value))


def _is_full_name(value: str) -> bool:
    parts = value.replace(",", " ").split()
    capitalised = all(part[0].isupper() and not part.isupper() for part in parts[:1] + parts[-1:])
    return 2 <= len(parts) <= 4 and capitalised and bool(_WORDS.fullmatch(value))

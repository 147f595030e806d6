"""Reading from a server on loopback."""

import urllib.error
import urllib.parse
import urllib.request

from prometheus_client.parser import text_string_to_metric_families

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def get(url, params=None, headers=None, timeout=10):
    """(status, body as text). Raises OSError if nobody answers."""
    query = f"?{urllib.parse.urlencode(params, doseq=True)}" if params else ""
    request = urllib.request.Request(url + query, headers=headers or {})
    try:
        response = _DIRECT.open(request, timeout=timeout)
    except urllib.error.HTTPError as refusal:
        response = refusal
    with response:
        return response.status, response.read().decode()


class Metrics:
    """One scrape. Labels that are not named match anything."""

    def __init__(self, text):
        self.text = text
        families = text_string_to_metric_families(text)
        self._samples = [sample for family in families for sample in family.samples]

    def samples(self, name, /, **labels):
        """Each has `.labels` and `.value`."""
        wanted = {(key, str(value)) for key, value in labels.items()}
        return [s for s in self._samples if s.name == name and wanted <= s.labels.items()]

    def total(self, name, /, **labels):
        return sum(sample.value for sample in self.samples(name, **labels))

    def value(self, name, /, **labels):
        found = self.samples(name, **labels)
        assert len(found) == 1, f"expected one {name}{labels}, found {found}"
        return found[0].value

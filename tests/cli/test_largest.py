import json

BIDS = [
    {"auction": 1, "bidder": {"name": "b1"}, "price": 500},
    {"auction": 2, "bidder": {"name": "b2"}, "price": 2_000_000.25},
    {"auction": 2, "price": 30_000},
    {"auction": 1, "bidder": {"name": "b3"}},
    {"auction": 1, "bidder": {"name": "b4"}, "price": 900},
]


def test_the_highest_bids_come_with_their_fields_even_if_one_is_absent(synopses, tmp_path):
    entry = {"kind": "largest", "field": "price", "size": 2, "with": ["bidder.name", "auction"]}
    config, bids = tmp_path / "bids.yaml", tmp_path / "bids.jsonl"
    stream = {"topic": "bids", "synopses": {"best": entry}}
    config.write_text(json.dumps({"name": "bids", "streams": [stream]}))
    bids.write_text("\n".join(map(json.dumps, BIDS)))
    report = synopses("scan", config, bids, "--json").json()
    assert [(each["labels"], each["value"]) for each in report["answers"]] == [
        ({}, 4),
        ({"rank": "1"}, 2_000_000.25),
        ({"rank": "2"}, 30_000),
    ]
    assert report["items"][0]["values"] == [
        {"bidder.name": "b2", "auction": "2"},
        {"bidder.name": None, "auction": "2"},
    ]

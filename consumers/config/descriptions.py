"""What an editor says about each key of a config."""

PIPELINE = {
    "name": "Names the consumer group, the keys in Redis and the `pipeline` label.",
    "kafka": "Any librdkafka properties, such as bootstrap.servers.",
    "redis": "The URL of the Redis that holds the checkpoints. Left out: an embedded server.",
    "data_dir": "Where the embedded server keeps its data.",
    "checkpoint_every": "How often state and offsets are saved.",
    "max_delay": "How far workers may trail the clock before time windows are marked incomplete.",
    "confidence": "The probability with which bounds hold, unless a synopsis sets its own.",
    "on_gap": "What a worker does when Kafka has deleted messages that it had not read.",
    "max_series": "The most series that the answers take in /metrics.",
    "max_label_length": "Label values in /metrics are shortened to this, and stay distinct.",
    "api_token": "The bearer token that /api/v1 asks for.",
    "streams": "The topics to read, and what to keep of each.",
}

STREAM = {
    "topic": "A topic, or a list of topics that are counted together.",
    "topic_pattern": "A regular expression for the whole name of the topics to read.",
    "start": "Where a new pipeline begins to read.",
    "contiguous_offsets": "The topic has no compaction or transactions, so a leap is damage.",
    "max_future": "An event stamped further ahead than this counts in no time window.",
    "grace": "How long a closed window waits for events that are still on their way.",
    "dead_letter": "A topic that gets the rejected messages.",
    "synopses": "What to keep of the events, each under a name.",
    "routes": "Which messages to forward to other topics, each rule under a name.",
    "each": 'The list whose items are the events: a path, "a[*].b[*]", "[*]" or "$lines".',
    "fields": "Fields that are worked out from others, each a SQL expression under a name.",
    "format": "How messages are encoded.",
    "time": "The field that holds an event's time. Left out: the Kafka timestamp.",
    "time_format": "strptime codes, or epoch_s, epoch_ms, epoch_us, epoch_ns, epoch_days or excel.",
    "timezone": "A zone such as Europe/Berlin, for local days and times without an offset.",
    "null_values": "Spellings of a missing value, such as NA.",
    "envelope": "Read fields from the row inside a change event.",
    "pattern": "For text: a regular expression whose named groups are the fields, or several.",
    "columns": "For CSV: the names of the columns.",
    "delimiter": "For CSV: one character, or `tab`.",
    "decimal": "The decimal mark of numbers that are written as text.",
    "encoding": "The encoding of a file that `scan` reads.",
    "schema": "An Avro or Protobuf schema file.",
    "schema_registry": "The URL of a schema registry, or its client's settings.",
    "message_type": "For Protobuf: which message of the schema file.",
    "length_prefixed": "For Protobuf: each message starts with its own length.",
    "key_format": "How the messages' keys are encoded. `text` covers JSON.",
    "key_schema": "An Avro or Protobuf schema file for the keys.",
    "key_message_type": "For Protobuf keys: which message of their schema file.",
    "quoting": "For CSV: false if a quote is a character like any other.",
    "header": "For CSV files: whether a row of column names comes first. Left out: detected.",
}

SYNOPSIS = {
    "kind": "The question to answer, or a plug-in as module:Class.",
    "algorithm": "How to answer it. Each kind has a default.",
    "by": "Fields to group by; {label: field} renames one.",
    "max_groups": "The lightest groups beyond this many are pooled in the overflow group.",
    "where": "Take only the events that meet all these conditions, or a SQL expression.",
    "windows": "Each a duration, `all`, or {size, step, keep, closed}.",
    "history": "How long to keep the past, for any time range; or tiers of {step, keep}.",
    "show": "Which groups are listed and exported. All are still kept.",
    "ask": "Questions that are answered all the time.",
    "confidence": "The probability with which the bounds hold.",
    "backfill": "When added to a running pipeline, also read what Kafka still holds.",
    "metric": "Also export it under this name, as a Prometheus counter, histogram or gauge.",
}

# Only names that mean the same to every algorithm. Others may carry `Meta(description=...)`.
SETTINGS = {
    "epsilon": "The accuracy ε; smaller takes more memory.",
    "delta": "The probability δ that a bound fails; sets the confidence to 1 − δ.",
    "seed": "Picks the random draws.",
}

INPUTS = {
    "key": "The field to read, as text; a list of fields is one key.",
    "number": "The field to read, as a number.",
    "integer": "The field to read, as a whole number.",
    "weight": "A field whose number each event counts for.",
    "point": "The fields that hold a point's coordinates.",
    "record": "Fields to keep with each number, as text.",
}

WINDOW = {
    "size": "How much time the window covers.",
    "step": "How far it moves at a time. Left out: a twelfth of its size.",
    "keep": "How long its steps are stored, for questions about the past.",
    "name": "The `window` label. Left out: the size.",
    "closed": "Answer for the newest whole span, leaving out the step that is still filling.",
}

TIER = {
    "step": "The length of its steps: a duration, `week` or `month`.",
    "keep": "How long they are kept.",
}

SHOW = {
    "by": "The measure to pick groups by.",
    "top": "List the groups with the greatest values, this many.",
    "at_least": "List the groups with at least this value.",
    "q": "For `by: quantile`: which quantile.",
    "item": "For a measure of items: which item.",
}

TESTS = {
    "in": "Equal to one of these.",
    "not_in": "Equal to none of these.",
    "not": "Not this value, list or test.",
    "gt": "A number above this.",
    "gte": "A number of at least this.",
    "lt": "A number below this.",
    "lte": "A number of at most this.",
    "exists": "Whether the field has a value.",
    "pattern": "Text in which this RE2 expression finds a match.",
}

ROUTE = {
    "to": "The topic to forward to.",
    "where": "Pass only the messages that meet all these conditions, or a SQL expression.",
    "in": "Pass only messages whose field is in a file of keys.",
    "not_in": "Pass only messages whose field is not in a file of keys.",
    "share": "Pass this share of the messages.",
    "share_by": "Pass all messages of that share of this field's values.",
    "seed": "Picks which share passes.",
    "key": "A field that becomes the key of the forwarded message.",
}

FILTER = {
    "field": "The field to look up.",
    "file": "The keys, one a line.",
    "false_positive_rate": "How often a key that is not in the file is taken to be.",
}

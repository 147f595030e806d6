"""Errors that a person can act on. Their messages name the thing, the cause and the way out."""


class UserError(Exception):
    """A mistake in a config, a file or a command. Commands exit 2 with the message."""


class UnavailableError(UserError):
    """Kafka, Redis or a schema registry does not answer. A running worker waits and tries again."""

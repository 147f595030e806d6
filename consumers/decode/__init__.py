"""Messages and files in, columns out.

A format (`formats/`) finds each wanted field as `Cells`: a span of text and a type tag a row.
`lists/` makes a row of each item of a list, and `derived/` works out fields from others. A `Table`
then turns cells into keys, numbers and times (`values/`), in the same way for every format.
"""

from consumers.decode.decoder import Decoder
from consumers.decode.files import read_file
from consumers.decode.messages import Messages
from consumers.decode.table import Table
from consumers.decode.values.conversions import Values

__all__ = ["Decoder", "Messages", "Table", "Values", "read_file"]

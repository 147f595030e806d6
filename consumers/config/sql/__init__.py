"""SQL expressions, checked and made ready for DuckDB.

DuckDB is loaded by `compile_expression`, so a config without an expression does without it.
"""

from functools import lru_cache

from consumers.config.sql.program import Program, Reading, Result

__all__ = ["Program", "Reading", "Result", "compile_expression"]


@lru_cache(maxsize=1024)
def compile_expression(text: str, wanted: Reading | None = None) -> Program:
    """`wanted` says how to read a field that stands alone. Raises ValueError with the cause.

    >>> program = compile_expression("a.b > 5 OR len(c) > 5")
    >>> [(path, reading.name) for path, reading in program.inputs]
    [('a.b', 'NUMBER'), ('c', 'TEXT')]
    """
    from consumers.config.sql.compiler import build_program

    return build_program(text, wanted)

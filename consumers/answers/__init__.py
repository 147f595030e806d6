"""From stored panes to answers: merging, coverage, bounds and the report."""

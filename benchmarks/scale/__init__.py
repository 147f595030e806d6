"""What state costs as partitions, groups, steps and history grow."""

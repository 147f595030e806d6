"""The building blocks that several families share. None is part of the interface."""

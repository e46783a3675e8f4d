"""The climbing loops, and `solve`, which takes one link from its start to its answer."""

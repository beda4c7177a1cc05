"""From a text such as ``file.root:key`` to an open file and a place in it."""

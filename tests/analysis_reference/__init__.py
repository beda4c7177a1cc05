"""What the manual promises of an analysis file, written out slowly and without the package.

`samples` makes small files, `generator` draws analyses of them, `by_hand` does one event by event,
and `comparison` holds the package to that.
"""

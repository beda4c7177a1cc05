"""What the manual promises of an analysis file, written out slowly and without the package.

`samples` makes small files, and `generator` draws analyses of them, to which `definitions` adds
names and collections, and `unblinding` blind runs, stress tests and predictions. `by_hand` does one
event by event, with the meanings that `names` finds, and `comparison` holds the package to that.
"""

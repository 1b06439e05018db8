"""Read recordings from text tables, whose layout is worked out from the file itself.

`table.read_text` runs the steps: `wide` rewrites samples that lie along a row, `layout` finds the delimiter and the
columns, `parsing` converts the lines to numbers, and `columns` finds the rate and the gaps.
"""

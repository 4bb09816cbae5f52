"""Finding the table in a text file or a workbook. This package knows nothing of impedance.

Start at `find_table`, which uses the other modules in this order:

- `workbook` turns a sheet into rows of text, and `cells` splits a text into lines and cells.
- `blocks` groups the lines into blocks of rows, and finds the headings of each.
- `rows` leaves out summaries and footers, and makes a `Table` of the rest.
- `table` reads a column as numbers or as text, and `last_digits` finds its resolution.
"""

"""What a table's columns mean, and the impedances that they give in SI units.

- `headings` says what one heading means. Add a meter's word for a quantity there.
- `row_labels` handles columns that give each row's unit, quantity or pair.
- `named_columns` handles columns that the user names, and suggests such names in a refusal.
- `columns` indexes a table's columns by their meaning, and converts them to SI units.
- `impedances` chooses each row's parameter pair, and returns it as `pair_values.PairValues`.
- `fields` applies the same rules to tables that are not readings, such as a data sheet.
"""

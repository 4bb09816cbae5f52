"""What a table's headings and cells mean, as impedances in SI units."""

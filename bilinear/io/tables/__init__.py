"""Finding the table in a text file or a workbook. This package knows nothing of impedance."""

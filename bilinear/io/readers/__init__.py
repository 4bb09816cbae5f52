"""From a file of readings to a `FileReadings`, whatever wrote the file.

`any_file.read_sweep` is the way in. It offers the file to each format in `meters`, and gives any
other file to the `general` reader of tables. To add a meter's format, see `meters`.
"""

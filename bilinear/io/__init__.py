"""Reading and writing files: meters' exports, kits, results and saved calibrations.

A file of readings goes through `files` (bytes and text), `readers` (which format it is), `tables`
(where its rows are) and `columns` (what they mean). To add a meter's format, see `readers.meters`.
"""

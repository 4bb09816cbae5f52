"""`bilinear app`: the jobs on one local page. It has no arithmetic of its own.

The user's input is a `Workspace`, and each request edits it (`editing.py`). The `Page` is then
worked out anew: its stages write the tables of a job, and run them as `bilinear run` would
(`page_job.py`). job.zip holds both the workspace and that job (`archive.py`).
"""

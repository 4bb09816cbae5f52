"""A laboratory's jobs: checking a meter, check standards, planning, and intercomparisons."""

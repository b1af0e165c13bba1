"""A study: its file, what ``init`` proposes, its run, its cache, and the files that it writes."""

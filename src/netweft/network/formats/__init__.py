"""One reader for each format. Each gives a Draft, and leaves its meaning to ``assemble``."""

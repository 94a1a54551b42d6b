"""A particle filter: runs that are forked and weighed, count by count."""

"""Turn the bytes of a file into plain text or the members of an archive."""

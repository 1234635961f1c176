"""What the daemon leaves behind: the record's format, its writer, and the log's lines."""

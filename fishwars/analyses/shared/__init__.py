"""What several commands need: options, replies, tables, evidence and worker processes."""

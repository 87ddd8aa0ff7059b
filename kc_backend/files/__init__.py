"""Readers and writers. They know no statistics."""

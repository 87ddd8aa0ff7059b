"""The files of an audit folder."""

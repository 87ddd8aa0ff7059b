"""Labels tables, files of dots and training folders."""

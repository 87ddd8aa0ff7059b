"""CSV and Excel tables, and the results that are kept in them."""

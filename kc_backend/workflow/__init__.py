"""Whole jobs, from files to results. Every front end calls these."""

"""Routes, web page, command line, jobs and settings."""

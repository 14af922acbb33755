"""The analyses. Each turns a study into findings."""

"""The peak and dynamic engines, and the running of events in batches."""

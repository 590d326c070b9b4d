"""The pipeline that every run goes through."""

"""What is read off a solved run: tables, skims and its record."""

"""The small records that every layer shares. No statistics, and no tables to read."""

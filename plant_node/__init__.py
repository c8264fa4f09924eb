"""The plant node: steps the plant, owns the clock and keeps the record."""

"""The encoder node: filters, quantizes and entropy-codes y into k bitstrings."""

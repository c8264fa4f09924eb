"""From a code's parameters to its map, its step, its tracker and its Huffman tables."""

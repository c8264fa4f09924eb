"""The experiments of Østergaard's "Stabilizing Error Correction Codes for Control over Erasure
Channels", and the figures that it publishes for them.
"""

import math

from lossyloop.results.studies import CodeChoice

SNR = 133
LEAST_SNR = 15
SINGLE_STEPS = [math.sqrt(12) * n for n in range(1, 11)]
SUBSET_STEPS = {n: 2 * math.sqrt(12) / n for n in (1, 3, 5, 7, 9)}
SUBSETS = [[1], [2], [3], [1, 2], [1, 3], [2, 3], [1, 2, 3]]
LOSSES = [
    percent / 100 for percent in (0, 1, 2, 4, 5, 6, 8, 10, 12, 15, 18, 20, 24, 27, 30, 33, 36, 39)
]

MD_32 = CodeChoice(kind="md", descriptions=3, ratio=7, map="published", step=SUBSET_STEPS[5])

CODES = {
    "(2,1) independent": CodeChoice(kind="independent", descriptions=2, step=4),
    "(3,2) independent": CodeChoice(kind="independent", descriptions=3, step=12),
    "(2,1) MD": CodeChoice(kind="md", descriptions=2, ratio=3, map="published", step=1.33),
    "(3,2) MD": MD_32,
    "(2,1) repetition": CodeChoice(kind="repetition", descriptions=2, step=4.2),
    "(3,1) repetition": CodeChoice(kind="repetition", descriptions=3, step=70),
    "single description": CodeChoice(kind="independent", descriptions=1, step=0.36),
}
# The paper gives no steps for these. Ours are chosen to bring each to the sum rate that it states.
FITTED = "(2,1) repetition", "(3,1) repetition", "single description"

# In dB, for 1, 2 and 3 descriptions, by the n of SUBSET_STEPS.
MEASURED_DISTORTION = {
    1: (27.38, 21.65, 6.02),
    3: (17.94, 12.20, -3.51),
    5: (13.51, 7.95, -7.96),
    7: (10.64, 5.25, -10.89),
    9: (8.51, 3.22, -13.07),
}
FORMULA_DISTORTION = {
    1: (27.84, 21.91, 6.02),
    3: (18.30, 12.37, -3.52),
    5: (13.87, 7.93, -7.96),
    7: (10.94, 5.01, -10.88),
    9: (8.76, 2.82, -13.06),
}

# Efficiency, measured sum rate, and the sum rate by formula.
EFFICIENCY = {
    "(2,1) repetition": (0.42, 7.14, None),
    "(2,1) independent": (0.43, 7.16, None),
    "(2,1) MD": (0.65, 7.08, 7.00),
    "(3,1) repetition": (0.25, 7.11, None),
    "(3,2) independent": (0.25, 7.07, None),
    "(3,2) MD": (0.63, 7.12, 6.65),
}

SPECTRAL_RADII = {0.38: 0.8785, 0.39: 0.9496, 0.40: 1.0245}
COROLLARY_LIMIT = 0.37
ENTROPY_GAP, HUFFMAN_GAP = 0.25, 0.15  # bits, over the bound and then at most over the entropy

"""From a plant and an SNR to the filters."""

"""The paper's scans of the five λ."""

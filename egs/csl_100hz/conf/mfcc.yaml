# The given MFCCs as they are.
steps: []

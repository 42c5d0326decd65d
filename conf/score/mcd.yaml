# Mel-cepstral distortion alone.
measures: [mcd]

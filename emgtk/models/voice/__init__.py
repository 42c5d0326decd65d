"""Voices: from words to sound. A trained one is learned from audio and transcripts alone."""

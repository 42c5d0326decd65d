# Text to speech in one speaker's voice, from a data dir with audio and transcripts.
kind: voice

"""The `adapt` stage: the one step for a new day or a new word."""

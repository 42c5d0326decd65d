"""Neural networks: blocks, objectives and the one trainer."""

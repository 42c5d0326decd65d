kind: triphones
dim: 48
shrinkage: 0.1

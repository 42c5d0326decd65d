# The nexus recordings, for a recipe's --download.
credit: >
  These recordings are from solderneer's project nexus-silent-speech. Its terms apply.
repository: https://github.com/solderneer/nexus-silent-speech
commit: f3e3e2fc93db2dd0dc7eab682ee1eaa6f0101f7d
files:
  datasets/electrode-brace/30x10/metadata.csv: 1
  datasets/electrode-brace/30x10/*.npy: 523

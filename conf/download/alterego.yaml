# The AlterEgo project's recordings, for a recipe's --download.
credit: >
  These recordings are by the AlterEgo project of the MIT Media Lab. Their terms apply.
repository: https://github.com/bigdatasciencegroup/AlterEgo
commit: ab57b8afca3732fcdf5f1d36c80577a857e9f328
files:
  # The committed results are without sentence 2, in file 235.
  Core/data/data/23[46-9]_w20_s*.txt: 5
  Core/data/data/2[45]?_w20_s*.txt: 19
  Core/data/data/43_subvocal_silence_*_trials.txt: 1
  Core/data/data/4[6-9]_subvocal_?_*_trials.txt: 4
  Core/data/data/5[0-5]_subvocal_?_*_trials.txt: 6

# The mouthed-words recordings, for a recipe's --download.
credit: >
  These recordings are from saikoukunt's project silent-speech-kaldi. Its terms apply.
repository: https://github.com/saikoukunt/silent-speech-kaldi
commit: 9154406ee92bfb6d096b56aac3cde4c027b7255a
files:
  emg/train/sess*.wav: 783
  emg/test/sess*.wav: 70

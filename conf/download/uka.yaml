# The EMG-UKA trial corpus without its audio, for a recipe's --download.
credit: >
  The EMG-UKA trial corpus is by Michael Wand, Matthias Janke and Tanja Schultz (Interspeech 2014),
  and is published by the Cognitive Systems Lab. This copy is a third party's. The authors' terms
  apply; please cite their paper.
repository: https://github.com/ansht3/mind-os-treehacks-2026
commit: c27d55adb74bf4d25c0ca002cf1d871549ccdfea
files:
  EMG-UKA-Trial-Corpus/Subsets/*: 6
  EMG-UKA-Trial-Corpus/Supplementary/*: 3
  EMG-UKA-Trial-Corpus/Transcripts/*: 1720
  EMG-UKA-Trial-Corpus/Alignments/*: 3389
  EMG-UKA-Trial-Corpus/offset/*: 1720
  EMG-UKA-Trial-Corpus/emg/*: 1720

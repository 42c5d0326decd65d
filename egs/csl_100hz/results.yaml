title: A real array at 100 Hz
headline: [best/block1-fair/wer, best*/block7-fair/wer]
method: |
  One speaker of CSL-EMG_Array on 35 channels, from a third party's copy that is standardised in
  each take and sampled at 100 Hz with no anti-alias filter. **No figure here compares with a
  paper's.** Models learn from block 1. Every block tests the same 20 sentences, block 1 twice.
legend:
  "*/*-fair*/*": "`fair` uses a general English trigram over the 151 test words."
  best*/*/*: >-
    `best` adds a network to `linear`, a linear model of triphones. Both learn from the 250 training
    and 50 dev sentences.
  "*-adapt/*/*": "`-adapt` goes on with those of blocks 2, 4 and 6 that come before the tested one."
  gmm-bdpf*/*/*: >-
    `gmm-bdpf` is the system of Wand et al. (2013), and its condition ends in the number of training
    sentences.
  "*bil-ctc*/*/*": >-
    `cbil-ctc` is the network of Chen et al. (2023), and `bil-ctc` lacks its convolutions. `-psd` has
    the paper's features, and `-slow` keeps the slow waves. `none` is greedy decoding, and
    `train-none` that of the training takes. `nearest` takes the nearest of the 320 prompts, as the
    paper does, and `phrases` scores each on the signal.
  "*/*/distance": >-
    `dnn` is the network of Diener et al. (2020), and `mean` always gives the training mean.
    `distance` is that of a frame's MFCCs 1 to 12 from the given ones, in percent of the take's
    own scale. It is no MCD.
tolerances:
  wer: {sqrt_errors: 3}
  per: {sqrt_errors: 3}
  accuracy: {sqrt_errors: 2}
  distance: {total: 2, detail: 2}

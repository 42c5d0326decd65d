# How like the reference's speaker the sound is.
measures: [similarity]

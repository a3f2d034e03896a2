"""Every value that was tuned on the accuracy of the default fit, or of its radius.

docs/method.md defines each, and docs/benchmarks.md gives the measurements that set
them. They are read as ``tuning.NAME``, and are no options. Limits that only save work,
or that decide a warning, stand beside the code that they serve.
"""

# ---- The noise, and the weights of the responses

#: So many of the lowest frequencies are kept: up to 64 Hz in one second.
N_FREQUENCIES = 128
#: Below this fraction of the mean power, a frequency holds only edge effects.
SPECTRUM_FLOOR = 0.01
#: The least error of a field that no move of its source can mimic: a few per cent of
#: calibration, and for MEG as much again from the grid and the head's position.
MEG_FIELD_ERROR, EEG_FIELD_ERROR = 0.04, 0.025
#: The same for amplitudes, which any error that whitening enlarges would shrink.
AMPLITUDE_ERROR = 0.15
#: The time courses that CLaR and the orientations see; more hold only noise.
N_COMPONENTS = 12
#: What an average's noise has of white noise beforehand, against the brain's own.
USUAL_WHITE = 0.1
#: An event of this many times the median power is left out of the noise.
LOUD = 10.0

# ---- Rhythms

#: The principal components of the band that serve as columns.
N_COLUMNS = 64
#: Halves of the trials choose between these floors of the columns' whitening, as
#: fractions of the mean power. Long windows need the first, and short ones the second.
COLUMN_FLOORS = (0.002, 1.0)

# ---- Artefacts

#: Outside the gain's main directions, one has this many times the power of chance.
ARTEFACT_POWER = 5.0
#: It has this fraction more of its field there than any dipole has. White has a half.
ROUGHNESS = 0.2
#: Or one channel explains this fraction of what it has there; unless that channel has
#: as large a fraction of its response from elsewhere.
ONE_CHANNEL = 0.75

# ---- Components

#: A time counts where its field has this many times the power of noise, and a peak of
#: that power may be cut off from this many times as much again.
ABOVE_NOISE, CLEAR_PEAK = 3.0, 5.0
#: This fraction of the strongest power counts as noise too: a clean response's tails.
TAIL = 1e-3
#: The log likelihood that a cut must gain.
CUT_COST = 1.0
#: The power of the noise's spectrum that is left in the data when they are cut. Slow
#: noise would fill a short component, but whitening makes a large wave ring.
COLOUR = 0.5

# ---- The likelihood

#: The topographies that are always modelled. Further weak ones bring false sources.
N_TOPOGRAPHIES = 3
#: The least power of a topography: against its noise, and beyond those three against
#: the strongest.
LEAST_POWER = 0.1
#: The evidence chooses among these: the power of the background, and that of a source,
#: as fractions of a topography's. The more the background has, the less a source has.
BACKGROUNDS = ((0.02, 0.5), (0.1, 0.2), (0.5, 0.1))
#: What whitening hides of a topography's power counts again, beyond this many times
#: what it leaves.
MOST_HIDDEN = 10.0
#: The fraction of the strongest topography's background that each topography gets too.
SPILL = 1 / 3
#: The head model's error, as white noise against the strongest topography.
HEAD_ERROR = 0.01
#: Below this fraction of the strongest, that error falls with a topography's power.
VERY_WEAK = 1 / 30
#: That error where the noise had to be learnt from an average.
AVERAGE_ERROR = 0.06
#: The fraction of a topography's misfit that no sources can remove.
LEAST_MISFIT = 0.07
#: The factor on it in a group, whose locations are nobody's own.
GROUP_MISFIT = 2
#: The Student's degrees of freedom: so few that the data set each topography's scale.
TAILS = 10.0

# ---- The prior

#: The log odds for one more source anywhere, and equally for one more pair of any kind.
LOG_ODDS = -4.0
#: The log odds that a component has no source, and that a source or a pair takes part
#: in one more.
LOG_ODDS_OF_BARE, LOG_ODDS_OF_SHARING = -3.0, -7.0
#: The fraction of the pairs whose moments are mirror images. The others are opposite
#: or unrelated, in equal parts.
ALIKE_PAIRS = 0.75
#: The log odds that the eyes take part.
LOG_ODDS_OF_EYES = -5.5
#: The standard deviation (m), along each axis, of a partner around the mirror image.
ASYMMETRY = 0.005
#: Two dipoles closer than this (m) are the edges of one source on the midline.
MIN_APART = 0.05
#: Two within about this distance (m) are mostly one source that the grid lacks. Their
#: log odds fall by up to that much.
CORE, REPULSION = 0.017, 10.0

# ---- What is reported

#: A map's mean leaves out what is much further than the first distance (m). A probable
#: location wins over one closer to that mean within about the second.
MAP_WINDOW, MAP_SLACK = 0.04, 0.003
#: No model is quite right, so its log likelihood is divided: by the first for a map,
#: and by the second for the map's mean and for the presence.
MAP_TEMPERATURE, TEMPERATURE = 1.2, 2
#: A source gets a further orientation if that explains this many times the noise of one
#: direction, and this share of what its first explains; or the last share, if it shows
#: only without the weights in time.
TURN_ABOVE_NOISE, TURN_SHARE, SLOW_TURN_SHARE = 5.0, 0.01, 0.25
#: The least size of a second field of the eyes, against the first.
SECOND_EYES = 0.2
#: How far (m) an imperfect head moves even a very strong source, at the level of 95%.
MEG_ERROR, EEG_ERROR = 0.009, 0.011
#: What a template adds, by how the sensors were placed. The last three are for MEG.
TEMPLATE_ERRORS = {"eeg": 0.021, "shape": 0.013, "fiducials": 0.029, "unscaled": 0.026}

# ---- The sign-flip test

#: The dipoles in which it looks for a response.
N_DIPOLES = 256
#: White noise added before its whitening, as a fraction of the total power. Full
#: whitening would cancel a source, since no dipole tried has quite its field.
TEST_FLOOR = 0.005
#: The p-value of a partner's own field, beyond which it shows less than usual noise.
USUAL_NOISE = 0.5
#: Fields that leave this fraction of a response miss a part of it.
MUCH_UNEXPLAINED = 1 / 3
#: For an average, the factor on the noise's growth with the distance from the baseline.
AVERAGE_MARGIN = 0.7
#: The factor on that noise in a group, where the least shortfall would be significant.
GROUP_MARGIN = 2.0

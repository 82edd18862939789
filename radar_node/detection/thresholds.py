"""The thresholds by which a point of the zone is occupied, suspect or empty. None is a site key.

A share is of the smallest obstacle's echo power at that point. The road's reflection can take 15 dB from that echo
for one radar, so the thresholds lie as far below it as birds and the clutter allow.
"""

SUSPECT_SHARE = 0.1
CLUTTER_FACTOR = 16.0
"""A new echo is suspect above this share, plus this many times what clutter, rain and noise put there."""
WELL_WATCHED_SHARE = 0.09
"""The share where three or more fine arrays watch. It makes up for what their fading guard takes from a body."""
AGEING_FACTOR = 28.0
"""Likewise for what the clutter has aged by, which is measured on few echoes and has a long tail."""
TURN_SIGMAS, MAX_TURN_RAD = 2.0, 0.8
"""Ageing turns a fixed echo far more than it changes its size, while an obstacle adds to it in any phase. Where four
watch, a faint echo is judged with so much of such a turn taken back."""
TURNED_FACTOR, TURNED_SHARE = 2.2, 0.4
"""Faint is below this many times the suspect level, and below this share, as an obstacle is only in a null."""
GHOST_FACTOR = 6.0
"""The ghosts that waiting traffic may throw count this many times."""
MAX_SUSPECT_SHARES = (0.35, 0.35, 0.5, 0.7)
"""However unsteady the clutter, an echo of this share is suspect, so that more drift holds trains.
It goes by how many radars watch the point, one to four or more: with one of them shadowed, the rest must do."""
STRONG_CLUTTER_SHARE = 1.3
"""Where four watch, and a fixed echo is itself stronger than that, it takes as much as that echo, up to this share."""
FRINGE_SHARE, FRINGE_SIGMAS, FRINGE_SHORTFALL = 0.22, 3.6, 2.0
"""With only two radars of under four channels, a lone echo of this share and this many standard errors is suspect,
if its log-likelihood falls short of the best place's, inside or outside, by no more than this."""
MASKING_SHARE = 0.5
STOP_LINE_M = 2.0
"""A new echo of this share short of the stop line is suspect, if it leaves part of the zone unproven at its range.
A small array cannot tell it from an obstacle whose echo has merged with a lorry's or a boom's."""
BLOCKING_SHARE = 0.45
BLOCKING_FACTOR = 1.5
"""An echo of this share, and of this many times the suspect level, is an obstacle at once."""
LINGER_S = 0.3
"""A smaller one is an obstacle once it has been that many times the suspect level for this long."""
TRACK_FACTOR = 4.0
"""One that never moves must reach this many times the suspect level to be held in its place once it vanishes."""

PROOF_SIZE = 0.95
PROOF_SIGMAS = 0.8
"""A point is empty if the amplitude there, plus this many standard errors, is below this much of the obstacle's.
Few are needed, since an echo's own variance is part of its point's standard error."""
HOLD_SIGMAS = 0.35
"""With this many, it is probably empty."""
OBSTACLE_HEIGHT_M = 0.35
"""Of the smallest obstacle's centre. Near a mast that lies below the beam, and the proof allows for it."""
INJECTED_SHARE = 9.0
"""Of the injected test target. No echo too small to block can cancel it."""

LIFE_M2 = 1.0e-5
LIFE_CLUTTER_FACTOR = 3.2
"""Slow motion is suspect above this echo, plus this many times what clutter, rain and noise put there."""
LIFE_GUARD_FACTOR = 2.0
"""Barrier machines and people stand just outside the zone. There the clutter counts this many times more, a
neighbour its square, and a sign of life must be this much plainer."""
LIFE_SPILL = 1.5e-3
"""And this share of the slow echo of whoever stands within a metre or so, outside."""
PAUSE_S, PAUSE_SHARE = 12.0, 0.6
"""Breathing pauses. For this long after a distinct slow echo, this share of that level is suspect in its place."""
LIFE_BLOCKING_FACTOR = 6.0
LIFE_TRAFFIC_SHARE = 0.1
"""It is a sign of life at this many times that level, if it is also this share of what moves outside at its range."""
CRAWLING_M2, DRAWING_UP_S = 1.0e-2, 3.0
"""A smaller one that begins where the watch had shown stillness must outlast the watch by this long."""
LIFE_PLAIN_FACTOR = 30.0
"""From this many times the suspect level, neither traffic nor its size excuses it."""
BARRIER_M2 = 0.1
"""At a well-watched point, one below this size, and below what a boom or a machine moves within its beam,
withdraws no clear. It is still suspect, and the other radars see that place from other sides."""
CHEST_M2 = 1.0e-3
"""A point shows no sign of life only if the slowly changing echo of a chest would be found there down to this."""
CHEST_HEIGHT_M = 0.2
BREATHING_HZ = 0.75
"""A short watch spreads 40 breaths a minute this far."""

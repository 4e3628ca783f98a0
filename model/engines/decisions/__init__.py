"""A tracker of packets, which learns from training rows, pilots and its own QAM decisions.

It keeps a running `mean` of each subcarrier, with common phase and delay rotated out, and a
`smoothed` copy of that. For each row:

1. The pilots give the common phase. A packet's first row gives the mean delay instead.
2. Each cell is decided against the `prior`: the mean, moved towards its smoothed copy by a share
   that says how well smoothing has foretold this packet's cells. So it backs off on long delays.
3. Each cell's error moves the mean, by less in a fade, and adds to the row's phase error.
4. A cell's estimate is its prior, turned by the phase error of all the other cells. The
   difference between the band's halves corrects the slope for the next row.
"""

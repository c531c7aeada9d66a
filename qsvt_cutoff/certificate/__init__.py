"""All that the guarantee rests on, in the order of the argument in docs/method.md.

history      what was run, and what was decided before it ran
allocation   the failure probability of each statement
amplitudes   the confidence sequence of an amplified circuit
constraints  from counts to linear constraints on the spectral measure μ
domain       what is known of μ before any shot
targets      the function f, and how it behaves between grid points
envelopes    from constraints to a bound on ∫ f dμ
pool         a search for the best combination of constraints, which need not be right
purity       the spectra that bound an entropy at a given purity
bounds       the interval, the band around C(x) and the cutoff
tails        a polynomial's error above its cutoff, and in the tail below
eigenvalues  the largest eigenvalues, from bounds on their number
quantities   each property as an f and a monotone readout

Nothing here imports the code that chooses circuits and shots: that bears on cost alone.
"""

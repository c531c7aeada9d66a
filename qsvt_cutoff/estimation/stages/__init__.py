"""The paper's two stages: the polynomials on offer, the bound on their tail, and their use."""

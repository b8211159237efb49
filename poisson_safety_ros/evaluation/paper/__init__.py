"""The paper's figures and experiments, on scenes of our own."""

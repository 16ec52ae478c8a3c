"""The command `policy` tabulates the policy and value functions of a feedback equilibrium."""

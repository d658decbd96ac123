"""Ground-motion models, and the joint distribution of measures in one scenario."""

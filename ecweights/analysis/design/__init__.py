"""The design stage: the model's terms, the weights and their balance."""

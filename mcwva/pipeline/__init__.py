"""The stages of a study: what each depends on, and how each is computed and stored."""

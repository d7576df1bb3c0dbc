"""Where methods and models come from, and how a change in their code is noticed."""

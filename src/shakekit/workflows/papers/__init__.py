"""The five papers: what each prints, and how it is recomputed."""

"""Raw recordings: SigMF, and the arrays that other programs save."""

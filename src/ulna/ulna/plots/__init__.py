"""Pictures, drawn with Matplotlib. Each function returns its figure."""

"""Results as workbooks, figures, text, LaTeX and JSON. Nothing here touches the disk."""

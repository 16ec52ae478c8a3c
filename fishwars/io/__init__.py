"""Tables are read here, and workbooks, templates, figures and text are written. No economics."""

"""Pages, static files and report templates, shipped inside the wheel."""

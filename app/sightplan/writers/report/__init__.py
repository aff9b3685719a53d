"""The PDF report: `pdf` gathers the parts, and `layout.typ` sets them."""

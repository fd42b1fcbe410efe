"""Sections as PowerPoint slides and as a Word document, with their figures redrawn as editable shapes."""

"""Reading back the files that the product writes."""

import io
import zipfile

import docx
import pptx
from lxml import etree

from ecweights.present.documents.contents import Contents
from ecweights.saved_plan import SavedPlan


def contents_of(found, **saved):
    return Contents(found, SavedPlan(plan=found.plan, **saved))


def texts(data):
    """Each paragraph of a Word or PowerPoint file, those in tables, figures and notes included."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        roots = [etree.fromstring(archive.read(name)) for name in archive.namelist() if name.endswith(".xml")]
    return [
        "".join(run.text or "" for run in paragraph.iterfind("{*}r/{*}t"))
        for root in roots
        for paragraph in root.iter("{*}p")
    ]


def slides_of(data):
    return {slide.shapes.title.text: slide for slide in pptx.Presentation(io.BytesIO(data)).slides}


def figure_of(slide):
    return next(shape for shape in slide.shapes if shape.name == "Figure").shapes


def word_tables(data):
    return [[[cell.text for cell in row.cells] for row in each.rows] for each in docx.Document(io.BytesIO(data)).tables]

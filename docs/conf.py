"""The settings of the site. To build it: sphinx-build -W docs build/site"""

import sklearn_rankmax

project = "sklearn-rankmax"
release = sklearn_rankmax.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_templates", "sg_execution_times.rst"]
myst_heading_anchors = 3  # So that a link to a heading is the same as in the repository.

autodoc_default_options = {"members": True, "inherited-members": True}
autodoc_typehints = "none"  # The docstrings give the types in words.
default_role = "literal"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "filename_pattern": ".",  # Run all of them.
    "download_all_examples": False,
    "within_subsection_order": "FileNameSortKey",
}

html_theme = "pydata_sphinx_theme"
html_title = f"{project} {release}"
html_show_copyright = html_show_sourcelink = False
html_sidebars = {"index": [], "reference": []}


def skip_plumbing(app, what, name, member, skip, options):
    """scikit-learn documents these, with links that lead into its own site."""
    is_routing = name == "get_metadata_routing" or name.endswith("_request")
    return True if is_routing else None


def setup(app):
    app.connect("autodoc-skip-member", skip_plumbing)

"""The curators' pages: forms, Time Machine, Time Vault, and merging."""

from gateway.surfaces.web.editing import editor, history, merging
from gateway.surfaces.web.reader import PageHandler

VIEWS: list[tuple[str, PageHandler, tuple[str, ...]]] = [
    ("/curation/edit", editor.show, ("GET",)),
    ("/curation/new", editor.show_new, ("GET",)),
    ("/curation/form", editor.form_json, ("GET",)),
    ("/curation/form/suggestions", editor.suggest, ("GET",)),
    ("/curation/form/check", editor.check, ("POST",)),
    ("/curation/form/check-visibility", editor.check_visibility, ("POST",)),
    ("/curation/form/similar", editor.find_similar, ("POST",)),
    ("/curation/form/save", editor.save, ("POST",)),
    ("/curation/form/delete", history.delete, ("POST",)),
    ("/curation/form/restore", history.restore, ("POST",)),
    ("/curation/form/merge", merging.merge, ("POST",)),
    ("/curation/time-machine", history.show_timeline, ("GET",)),
    ("/curation/time-vault", history.show_vault, ("GET",)),
    ("/curation/compare", merging.compare, ("GET",)),
]

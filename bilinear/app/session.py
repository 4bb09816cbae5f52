"""The one workspace that all tabs share, and the number by which a tab knows it is behind."""

import threading
from collections.abc import Mapping, Sequence

from bilinear.app.editing import Editing
from bilinear.app.page import Page
from bilinear.app.workspace import Workspace


class Session:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        """Matplotlib is not safe in threads, so requests take turns."""
        self.page, self.revision = Page(Workspace()), 0
        self.earlier: Workspace | None = None
        """The job that the present one has replaced."""

    def apply(
        self,
        fields: Mapping[str, str],
        files: Mapping[str, Sequence[tuple[str, bytes]]],
        action: str,
    ) -> list[str]:
        """Gives the notices. If it raises, nothing has changed."""
        before = self.page.workspace
        editing = Editing(before, self.page.cards)
        self.page.within(lambda: editing.set_fields(fields))
        for role, dropped in files.items():
            editing.drop(role, dropped)
        editing.act(action)
        is_undone = action == "undo" and self.earlier is not None
        workspace = self.earlier if is_undone and self.earlier else editing.workspace
        if workspace != before:
            self.page, self.revision = Page(workspace, self.page), self.revision + 1
        if is_undone or editing.is_replaced:
            self.earlier = None if is_undone else before
        return editing.notices

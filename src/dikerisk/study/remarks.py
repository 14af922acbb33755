"""Says a thing once, for all the locations to which it applies."""

from dataclasses import dataclass, field

from dikerisk.problems import Problems, listing


@dataclass
class Remarks:
    """Two hundred segments with the same fault make one message, which lists them."""

    errors: dict[tuple[str, str], dict[str, None]] = field(default_factory=dict)
    notices: dict[tuple[str, str], dict[str, None]] = field(default_factory=dict)
    refused: set[str] = field(default_factory=set)
    unreadable: bool = False

    def refuse(self, source: str, key: str, text: str) -> None:
        self.refused.add(key)
        self.errors.setdefault((source, text), {})[key] = None

    def notice(self, source: str, key: str, text: str) -> None:
        self.notices.setdefault((source, text), {})[key] = None

    def tell(self, problems: Problems, places: dict[str, object]) -> None:
        for found, say in ((self.errors, problems.refuse), (self.notices, problems.notice)):
            for (source, text), keys in found.items():
                say(source, listing(keys), text, places.get(next(iter(keys))))

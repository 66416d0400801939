"""The currency that a campaigns file states. It is stored with the campaigns, and held against the log's."""

from pydantic import BaseModel, ConfigDict

from pipeline.core.errors import SettingsError


class StatedCurrency(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    codes: tuple[str, ...]
    """All that it could be, since a sign such as $ fits several."""
    label: str
    """The sign or code as the file has it."""
    where: str

    def check(self, of_log: str | None) -> None:
        if of_log and of_log not in self.codes:
            raise SettingsError(
                f"{self.where} puts the campaigns' amounts in {self.label}, but the log's prices are in "
                f"{of_log}. Nothing is converted: give the amounts in {of_log} or, if the log's currency is "
                "wrong, ingest it again with --currency. Stored results are kept."
            )

from pydantic import Field, field_validator

from app.service.events.webhooks.addresses import AllowList
from app.service.runtime.settings import FromEnvironment


class WebhookSettings(FromEnvironment):
    webhook_allow: str = ""
    webhook_timeout_s: float = Field(15, gt=0, le=300)
    webhook_retry_s: float = Field(1, gt=0, le=300)
    webhook_give_up_days: float = Field(7, gt=0)

    @field_validator("webhook_allow")
    @classmethod
    def _is_a_list(cls, text: str) -> str:
        AllowList.parse(text)
        return text

    @property
    def allowed(self) -> AllowList:
        return AllowList.parse(self.webhook_allow)

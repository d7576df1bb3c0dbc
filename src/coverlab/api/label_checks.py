"""Which of a study's labels do not fit a summary."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from coverlab.api.naming import with_names
from coverlab.report.choosing import chosen


def label_mistakes(study: Mapping[str, Any], refusal: Callable[[Callable[..., object]], str | None]) -> dict[str, str]:
    """For each wrong key, why. refusal: calls a function on the summary and its parameters, and gives its error."""

    def refused(labels: Mapping[str, str]) -> str | None:
        return refusal(partial(chosen, **with_names({**study, "labels": labels}, {})))

    labels = study.get("labels", {})
    if not refused(labels):
        return {}
    # The keys first, under texts that are like no other; then the real texts, one at a time.
    unlike = {key: f"\0{k}" for k, key in enumerate(labels)}
    wrong = {key: message for key, text in unlike.items() if (message := refused({key: text}))}
    sound = {key: text for key, text in unlike.items() if key not in wrong}
    for key in list(sound):
        if message := refused(sound | {key: labels[key]}):
            wrong[key] = message
        else:
            sound[key] = labels[key]
    return wrong

"""The parameters of the `validate` stage."""

from ecglens.core.params import Name, ParamsSection


class ValidateParams(ParamsSection):
    """The section `validate.<database>`: the study whose saved model is scored on that database.

    `labels` maps the database's labels to the model's classes. A label that is mapped to null is left out.
    """

    study: Name
    labels: dict[str, str | None] = {}

"""The old home of `source_assigned`, until the tactics import it from `assertions`."""

from .assertions import source_assigned as source_assigned

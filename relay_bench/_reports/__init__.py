"""From a results document to tables, figures and pages."""

from relay_bench._support.installation import drop_unusable_backend

drop_unusable_backend()

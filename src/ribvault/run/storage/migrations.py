"""How a study that was stored in an earlier checkpoint format keeps its meaning."""

from ribvault.study.config.schema import Study


def with_format_1_defaults(study: Study) -> Study:
    """Format 1 had no `analysis.stress_at`: stresses were taken at the elements' centres."""
    if "stress_at" in study.analysis.model_fields_set:
        return study
    return study.model_copy(update={"analysis": study.analysis.model_copy(update={"stress_at": "centres"})})

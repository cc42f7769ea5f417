"""How many effects are positive, how many negative, and which?

Simultaneous directional inference (Heller and Solari, 2023) for statsmodels and
lifelines work. An adapter makes `Effects`, a procedure makes a `Result` of them.
Only the names in ``__all__`` are public.
"""

from dirinf_sm import datasets
from dirinf_sm._version import __version__ as __version__
from dirinf_sm.adapters.from_anova import from_anova
from dirinf_sm.adapters.from_correlations import from_correlations
from dirinf_sm.adapters.from_counts import from_counts
from dirinf_sm.adapters.from_estimates import from_estimates
from dirinf_sm.adapters.from_fits import from_fits
from dirinf_sm.adapters.from_groups import from_groups
from dirinf_sm.adapters.from_kaplan_meier import from_kaplan_meier
from dirinf_sm.adapters.from_means import from_means
from dirinf_sm.adapters.from_meta import from_meta
from dirinf_sm.adapters.from_pvalues import from_pvalues
from dirinf_sm.adapters.from_results import from_results
from dirinf_sm.adapters.from_studies import from_studies
from dirinf_sm.adapters.from_subgroups import from_subgroups
from dirinf_sm.adapters.from_survival import from_survival
from dirinf_sm.adapters.from_survival_rates import from_survival_rates
from dirinf_sm.adapters.join import join
from dirinf_sm.adapters.per_study import per_study
from dirinf_sm.errors import DependenceError, DirinfError
from dirinf_sm.procedures.closed_testing import closed_f, dct
from dirinf_sm.procedures.conjunction import PartialConjunctionResult, partial_conjunction
from dirinf_sm.procedures.interaction import (
    GailSimonResult,
    InteractionResult,
    gail_simon,
    qualitative_interaction,
)
from dirinf_sm.procedures.partitioning import partition
from dirinf_sm.procedures.stepwise import stepwise
from dirinf_sm.reading.files.read_table import read_table
from dirinf_sm.records.bounds import Bounds, Interval
from dirinf_sm.records.descriptive import Overall, Pooled
from dirinf_sm.records.effects import Effects
from dirinf_sm.report.tables.summary import Summary
from dirinf_sm.results import Result
from dirinf_sm.workflows.families import infer_by
from dirinf_sm.workflows.family_report import FamilyReport, report_by
from dirinf_sm.workflows.front_door import infer
from dirinf_sm.workflows.meta_analysis import MetaAnalysisResult, meta_analysis
from dirinf_sm.workflows.simulation import simulate
from dirinf_sm.workflows.subgroup_analysis import SubgroupResult, subgroup_analysis

__all__ = [
    "Bounds",
    "DependenceError",
    "DirinfError",
    "Effects",
    "FamilyReport",
    "GailSimonResult",
    "InteractionResult",
    "Interval",
    "MetaAnalysisResult",
    "Overall",
    "PartialConjunctionResult",
    "Pooled",
    "Result",
    "SubgroupResult",
    "Summary",
    "closed_f",
    "datasets",
    "dct",
    "from_anova",
    "from_correlations",
    "from_counts",
    "from_estimates",
    "from_fits",
    "from_groups",
    "from_kaplan_meier",
    "from_means",
    "from_meta",
    "from_pvalues",
    "from_results",
    "from_studies",
    "from_subgroups",
    "from_survival",
    "from_survival_rates",
    "gail_simon",
    "infer",
    "infer_by",
    "join",
    "meta_analysis",
    "partial_conjunction",
    "partition",
    "per_study",
    "qualitative_interaction",
    "read_table",
    "report_by",
    "simulate",
    "stepwise",
    "subgroup_analysis",
]

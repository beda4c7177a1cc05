"""The keys of an analysis file. docs/analysis-file.md is generated from these classes."""

from idsunfold.workflow.file.schema.analysis import Analysis

__all__ = ["Analysis"]

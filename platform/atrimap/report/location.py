"""The report of any study that locates rotors."""

from atrimap.report.parts import Section, Table
from atrimap.study.folder import Study


def sections(study: Study) -> list[Section]:
    return [Section("Cases", Table(study.table))]

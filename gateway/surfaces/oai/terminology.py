"""Lists the controlled vocabularies of OpenAIRE 4.0 and DataCite 4, and identifier schemes."""

import re
from typing import NamedTuple


class ResourceType(NamedTuple):
    label: str
    openaire: str
    datacite: str


_LITERATURE, _OTHER = "literature", "other research product"
# COAR's codes and labels, grouped by OpenAIRE's and DataCite's general resource types.
_TYPES = {
    (_LITERATURE, "Book"): "2f33 book",
    (_LITERATURE, "BookChapter"): "3248 book part",
    (_LITERATURE, "ConferencePaper"): "5794 conference paper, "
    "18cp conference paper not in proceedings",
    (_LITERATURE, "ConferenceProceeding"): "f744 conference proceedings",
    (_LITERATURE, "DataPaper"): "beb9 data paper",
    (_LITERATURE, "Dissertation"): "46ec thesis, 7a1f bachelor thesis, bdcc master thesis, "
    "db06 doctoral thesis",
    (_LITERATURE, "Journal"): "0640 journal, 2659 periodical",
    (_LITERATURE, "JournalArticle"): "6501 journal article, 2df8fbb1 research article, "
    "dcae04bc review article, b239 editorial, 545b letter to the editor, "
    "3e5a contribution to journal",
    (_LITERATURE, "Preprint"): "816b preprint",
    (_LITERATURE, "Report"): "93fc report, ba1f report part, 18ww internal report, "
    "18wz memorandum, 18wq other type of report, 186u policy report, 18op project deliverable, "
    "18hj report to funding agency, 18ws research report, 18gh technical report",
    (_LITERATURE, "Text"): "18cf text, 1162 annotation, 86bc bibliography, ba08 book review, "
    "c94f conference object, 6670 conference poster, 18co conference poster not in proceedings, "
    "8544 lecture, 0857 letter, 15cd patent, baaf research proposal, efa0 review, "
    "71bd technical documentation, 8042 working paper, 18cw musical notation",
    ("dataset", "Dataset"): "ddb1 dataset",
    ("software", "Software"): "5ce6 software",
    (_OTHER, "Audiovisual"): "8a7e moving image, 12ce video",
    (_OTHER, "Image"): "c513 image, ecc8 still image, 12cc cartographic material, 12cd map",
    (_OTHER, "InteractiveResource"): "e9a0 interactive resource, 7ad9 website",
    (_OTHER, "Other"): "1843 other",
    (_OTHER, "Sound"): "18cc sound, 18cd musical composition",
    (_OTHER, "Workflow"): "393c workflow",
}
RESOURCE_TYPES = {
    f"http://purl.org/coar/resource_type/c_{code}": ResourceType(label, *general)
    for general, listed in _TYPES.items()
    for code, label in (entry.split(" ", 1) for entry in listed.split(", "))
}
OPENAIRE_GENERAL_TYPES = {openaire for openaire, _ in _TYPES}
DATACITE_GENERAL_TYPES = {datacite for _, datacite in _TYPES} | {
    *("Award", "Collection", "ComputationalNotebook", "Event", "Instrument", "Model"),
    *("OutputManagementPlan", "PeerReview", "PhysicalObject", "Project", "Service", "Standard"),
    "StudyRegistration",
}
_ACCESS = {"abf2": "open", "f1cf": "embargoed", "16ec": "restricted", "14cb": "metadata only"}
ACCESS_RIGHTS = {
    f"http://purl.org/coar/access_right/c_{code}": f"{kind} access"
    for code, kind in _ACCESS.items()
}
CONTRIBUTOR_TYPES = {
    *("ContactPerson", "DataCollector", "DataCurator", "DataManager", "Distributor", "Editor"),
    *("HostingInstitution", "Other", "Producer", "ProjectLeader", "ProjectManager"),
    *("ProjectMember", "RegistrationAgency", "RegistrationAuthority", "RelatedPerson"),
    *("ResearchGroup", "Researcher", "RightsHolder", "Sponsor", "Supervisor", "WorkPackageLeader"),
}
NAME_TYPES = {"Personal", "Organizational"}
EDM_TYPES = {"TEXT", "IMAGE", "SOUND", "VIDEO", "3D"}

_AUTHORITIES = {
    "orcid.org/": ("ORCID", "https://orcid.org"),
    "wikidata.org/": ("Wikidata", "https://www.wikidata.org"),
    "ror.org/": ("ROR", "https://ror.org"),
    "isni.org/": ("ISNI", "https://isni.org"),
    "viaf.org/": ("VIAF", "https://viaf.org"),
    "d-nb.info/gnd/": ("GND", "https://d-nb.info/gnd/"),
    "doi.org/10.13039/": ("Crossref Funder ID", "https://doi.org/10.13039/"),
}
FUNDER_AUTHORITIES = {"ISNI", "ROR", "Crossref Funder ID"}
_IDENTIFIER_TYPES = {
    "DOI": r"(https?://(dx\.)?doi\.org/|doi:? ?)?10\.\d{4,9}/",
    "Handle": r"https?://hdl\.handle\.net/|hdl:",
    "ARK": r"(https?://[^/]+/)?ark:",
    "PURL": r"https?://(www\.)?purl\.",
    "URN": "urn:",
    "URL": "(https?|ftp)://",
    "ISBN": r"isbn\b",
    "ISSN": r"issn\b",
}
_AUTHORITY = re.compile(rf"(?:https?://(?:www\.|dx\.)?)?({'|'.join(map(re.escape, _AUTHORITIES))})")
_IDENTIFIER_TYPE = re.compile(
    "|".join(f"(?P<{name}>{start})" for name, start in _IDENTIFIER_TYPES.items()), re.IGNORECASE
)


def authority(iri: str) -> tuple[str, str] | None:
    """Return the name and URI of the scheme, such as ORCID, that an agent's IRI belongs to."""
    return _AUTHORITIES[found[1]] if (found := _AUTHORITY.match(iri)) else None


def identifier_type(text: str) -> str | None:
    return found.lastgroup if (found := _IDENTIFIER_TYPE.match(text)) else None

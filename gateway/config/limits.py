"""The limits on what one request, one client or one file may ask for."""

from pydantic import Field

from gateway.config.types import Section
from rewriter.analysis.limits import QueryLimits


class Limits(Section):
    page_size: int = Field(default=25, gt=0, description="Main resources on a page.")
    timeout_seconds: float = Field(default=20, gt=0, le=86400, description="Time for one request.")
    facet_seconds: float = Field(
        default=5, gt=0, le=86400, description="Time for each facet of the catalogue."
    )
    query_bytes: int = Field(default=QueryLimits.query_bytes, gt=0, description="Size of a query.")
    nesting: int = Field(default=QueryLimits.nesting, gt=0, le=30, description="Depth of brackets.")
    patterns: int = Field(
        default=QueryLimits.patterns, gt=0, description="Statements, filters, blocks."
    )
    terms: int = Field(
        default=QueryLimits.terms, gt=0, description="Words, names and literals in all."
    )
    page_number: int = Field(
        default=QueryLimits.page_number, ge=0, le=10**9, description="Highest OFFSET."
    )
    resources_per_read: int = Field(
        default=100, gt=0, description="IRIs in one /v2/resources request."
    )
    answer_values: int = Field(default=100_000, gt=0, description="Values in one answer.")
    api_page_size: int = Field(default=1000, gt=0, description="Highest page_size under /api.")
    record_bytes: int = Field(default=5_000_000, gt=0, description="Size of a record to save.")
    export_rows: int = Field(
        default=10_000, gt=0, description="Rows in a CSV of Gravsearch results."
    )
    sparql_rows: int = Field(
        default=1_000_000, gt=0, description="Rows or statements in an answer from /sparql."
    )
    stream_seconds: float = Field(
        default=300, gt=0, le=10**6, description="Time to send a large answer from /sparql."
    )
    dump_seconds: float = Field(
        default=3600,
        gt=0,
        le=10**6,
        description="Time for one dump, or for listing the records to sync.",
    )
    reader_megabytes: int = Field(
        default=2000, ge=200, description="Memory for one query in the embedded store."
    )
    dumps: int = Field(default=2, ge=0, description="Dumps that are served at once.")
    store_queries: int = Field(default=16, gt=0, description="Queries that the store runs at once.")

    queue_seconds: float = Field(
        default=10, gt=0, le=86400, description="How long a request waits for its turn there."
    )
    requests_per_minute: int = Field(
        default=12_000, ge=0, description="Of one client without a key; 0 for no limit."
    )
    open_requests: int = Field(default=200, gt=0, description="Unanswered requests of one client.")
    sign_in_attempts: int = Field(
        default=20, gt=0, description="Wrong passwords a minute, for one name from one address."
    )

    @property
    def for_queries(self) -> QueryLimits:
        return QueryLimits(
            self.query_bytes, self.nesting, self.patterns, self.terms, self.page_number
        )

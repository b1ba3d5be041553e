{% macro literals(element, values) %}
{% for text, lang in values | printed %}
    <{{ element }}{% if lang %} xml:lang="{{ lang }}"{% endif %}>{{ text }}</{{ element }}>
{% endfor %}
{% endmacro %}
{% macro references(element, values) %}
{% for each in values %}
    <{{ element }} rdf:resource="{{ each.iri }}"/>
{% endfor %}
{% endmacro %}
{% macro either(element, values) %}
{% for each in values %}
{{ (references(element, [each]) if each.is_resource and each.iri else literals(element, [each])) | safe -}}
{% endfor %}
{% endmacro %}
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns:edm="http://www.europeana.eu/schemas/edm/" xmlns:ore="http://www.openarchives.org/ore/terms/" xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:dcterms="http://purl.org/dc/terms/" xmlns:skos="http://www.w3.org/2004/02/skos/core#">
  <edm:ProvidedCHO rdf:about="{{ iri }}">
{% for element, values in (
    ("dc:title", title), ("dcterms:alternative", alternative_title), ("dc:language", language),
    ("dc:identifier", identifier + alternate_identifier),
) if values %}
{{ literals(element, values) | safe -}}
{% endfor %}
{% for element, values in (
    ("dc:creator", creator), ("dc:contributor", contributor), ("dc:publisher", publisher),
    ("dc:description", description), ("dc:subject", subject), ("dc:type", type),
    ("dc:date", date), ("dcterms:created", created), ("dc:coverage", coverage),
    ("dcterms:spatial", spatial), ("dcterms:temporal", temporal), ("dc:format", format),
    ("dcterms:extent", extent), ("dcterms:medium", medium), ("dcterms:provenance", provenance),
    ("dc:source", source), ("dc:relation", relation), ("dcterms:isPartOf", is_part_of),
    ("dc:rights", rights),
) if values %}
{{ either(element, values) | safe -}}
{% endfor %}
{{ literals("edm:type", edm_type[:1]) | safe }}  </edm:ProvidedCHO>
{% for each in (shown_by[:1] + file) | unique(true, "iri") %}
  <edm:WebResource rdf:about="{{ each.iri }}"/>
{% endfor %}
{% for class, values in (
    ("edm:Agent", creator + contributor + publisher + data_provider[:1] + provider[:1]),
    ("edm:Place", spatial), ("edm:TimeSpan", date + created + temporal),
    ("skos:Concept", subject + type + format + medium),
) %}
{% for each in values | unique(true, "text") if each.is_resource and each.iri and each.labels %}
  <{{ class }} rdf:about="{{ each.iri }}">
{{ literals("skos:prefLabel", each.labels | unique(true, "language")) | safe }}  </{{ class }}>
{% endfor %}
{% endfor %}
  <ore:Aggregation rdf:about="{{ aggregation[0].iri if aggregation else iri ~ ('-' if '#' in iri else '#') ~ 'aggregation' }}">
    <edm:aggregatedCHO rdf:resource="{{ iri }}"/>
{{ either("edm:dataProvider", data_provider[:1]) | safe -}}
{{ references("edm:hasView", file) | safe -}}
{{ references("edm:isShownAt", shown_at[:1]) | safe -}}
{{ references("edm:isShownBy", shown_by[:1]) | safe -}}
{{ references("edm:object", thumbnail[:1]) | safe -}}
{{ either("edm:provider", provider[:1]) | safe -}}
{{ references("edm:rights", license[:1]) | safe }}  </ore:Aggregation>
</rdf:RDF>

<oaire:resource xmlns:oaire="http://namespace.openaire.eu/schema/oaire/" xmlns:datacite="http://datacite.org/schema/kernel-4" xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="http://namespace.openaire.eu/schema/oaire/ https://www.openaire.eu/schema/repo-lit/4.0/openaire.xsd">
{% for each in identifier[:1] %}
  <datacite:identifier identifierType="{{ each.type }}">{{ each }}</datacite:identifier>
{% endfor %}
{% if title %}
{{ title | titles("datacite:", alternative_title) }}
{% endif %}
{% if creator %}
{{ creator | agents("datacite:", "creator") }}
{% endif %}
{% if contributor %}
{{ contributor | agents("datacite:", "contributor") }}
{% endif %}
{% if funding %}
{{ funding | fundings("oaire:") }}
{% endif %}
{% if alternate_identifier %}
{{ alternate_identifier | alternate_identifiers("datacite:") }}
{% endif %}
{% if date %}
  <datacite:dates>
    <datacite:date dateType="Issued">{{ date }}</datacite:date>
  </datacite:dates>
{% endif %}
{% for each in type[:1] %}
  <oaire:resourceType resourceTypeGeneral="{{ each.general }}" uri="{{ each.iri }}">{{ each }}</oaire:resourceType>
{% endfor %}
{% for each in access_rights[:1] %}
  <datacite:rights rightsURI="{{ each.iri }}">{{ each }}</datacite:rights>
{% endfor %}
{% for element, values in (
    ("language", language), ("publisher", publisher), ("description", description),
    ("format", format), ("source", source), ("coverage", coverage + spatial + temporal),
) if values %}
{% for text, lang in values | printed %}
  <dc:{{ element }}{% if lang %} xml:lang="{{ lang }}"{% endif %}>{{ text }}</dc:{{ element }}>
{% endfor %}
{% endfor %}
{% if subject %}
{{ subject | subjects("datacite:") }}
{% endif %}
{% for each in license[:1] %}
  <oaire:licenseCondition{% if each.iri %} uri="{{ each.iri }}"{% endif %}>{{ each }}</oaire:licenseCondition>
{% endfor %}
{% for each in file %}
  <oaire:file>{{ each.iri }}</oaire:file>
{% endfor %}
</oaire:resource>

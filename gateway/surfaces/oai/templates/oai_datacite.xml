{% import "datacite_parts.xml" as parts %}
<oai_datacite xmlns="http://schema.datacite.org/oai/oai-1.1/" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="http://schema.datacite.org/oai/oai-1.1/ http://schema.datacite.org/oai/oai-1.1/oai.xsd">
<schemaVersion>4</schemaVersion>
<datacentreSymbol>{{ datacentre }}</datacentreSymbol>
<payload>
<resource xmlns="http://datacite.org/schema/kernel-4" xsi:schemaLocation="http://datacite.org/schema/kernel-4 https://schema.datacite.org/meta/kernel-4/metadata.xsd">
  <identifier identifierType="{{ identifier[0].type }}">{{ identifier }}</identifier>
{{ parts.agents("", "creator", creator) | safe }}
{{ parts.titles("", title, alternative_title) | safe }}
  <publisher{{ parts.lang(publisher[0]) | safe }}>{{ publisher }}</publisher>
  <publicationYear>{{ date[0].text[:4] }}</publicationYear>
  <resourceType resourceTypeGeneral="{{ type[0].general }}">{{ type[0].name }}</resourceType>
{% if subject %}
{{ parts.subjects("", subject) | safe }}
{% endif %}
{% if contributor %}
{{ parts.agents("", "contributor", contributor) | safe }}
{% endif %}
  <dates>
    <date dateType="Issued">{{ date }}</date>
  </dates>
{% if language %}
  <language>{{ language }}</language>
{% endif %}
{% if alternate_identifier %}
{{ parts.alternate_identifiers("", alternate_identifier) | safe }}
{% endif %}
{% if format %}
  <formats>
  {% for text, _ in format | printed %}
    <format>{{ text }}</format>
  {% endfor %}
  </formats>
{% endif %}
{% if version %}
  <version>{{ version }}</version>
{% endif %}
{% if rights or access_rights or license %}
  <rightsList>
  {% for each in access_rights + license + rights %}
    <rights{% if each.iri %} rightsURI="{{ each.iri }}"{% endif %}{{ parts.lang(each) | safe }}>{{ each.name }}</rights>
  {% endfor %}
  </rightsList>
{% endif %}
{% if description %}
  <descriptions>
  {% for each in description %}
    <description descriptionType="Abstract"{{ parts.lang(each) | safe }}>{{ each }}</description>
  {% endfor %}
  </descriptions>
{% endif %}
{% if funding %}
{{ parts.fundings("", funding) | safe }}
{% endif %}
</resource>
</payload>
</oai_datacite>

<oai_datacite xmlns="http://schema.datacite.org/oai/oai-1.1/" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="http://schema.datacite.org/oai/oai-1.1/ http://schema.datacite.org/oai/oai-1.1/oai.xsd">
<schemaVersion>4</schemaVersion>
<datacentreSymbol>{{ datacentre }}</datacentreSymbol>
<payload>
<resource xmlns="http://datacite.org/schema/kernel-4" xsi:schemaLocation="http://datacite.org/schema/kernel-4 https://schema.datacite.org/meta/kernel-4/metadata.xsd">
  <identifier identifierType="{{ identifier[0].type }}">{{ identifier }}</identifier>
{{ creator | agents("", "creator") }}
{{ title | titles("", alternative_title) }}
  <publisher{{ publisher[0] | lang }}>{{ publisher }}</publisher>
  <publicationYear>{{ date[0].text[:4] }}</publicationYear>
  <resourceType resourceTypeGeneral="{{ type[0].general }}">{{ type[0].name }}</resourceType>
{% if subject %}
{{ subject | subjects("") }}
{% endif %}
{% if contributor %}
{{ contributor | agents("", "contributor") }}
{% endif %}
  <dates>
    <date dateType="Issued">{{ date }}</date>
  </dates>
{% if language %}
  <language>{{ language }}</language>
{% endif %}
{% if alternate_identifier %}
{{ alternate_identifier | alternate_identifiers("") }}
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
    <rights{% if each.iri %} rightsURI="{{ each.iri }}"{% endif %}{{ each | lang }}>{{ each.name }}</rights>
  {% endfor %}
  </rightsList>
{% endif %}
{% if description %}
  <descriptions>
  {% for each in description %}
    <description descriptionType="Abstract"{{ each | lang }}>{{ each }}</description>
  {% endfor %}
  </descriptions>
{% endif %}
{% if funding %}
{{ funding | fundings("") }}
{% endif %}
</resource>
</payload>
</oai_datacite>

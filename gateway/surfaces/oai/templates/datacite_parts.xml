{# What OpenAIRE takes from DataCite. `ns` is the prefix of the elements, with its colon. #}
{% macro lang(value) %}{% if value.lang %} xml:lang="{{ value.lang }}"{% endif %}{% endmacro %}

{% macro titles(ns, main, alternative) %}
  <{{ ns }}titles>
  {% for each in main %}
    <{{ ns }}title{{ lang(each) | safe }}>{{ each }}</{{ ns }}title>
  {% endfor %}
  {% for each in alternative if each.name %}
    <{{ ns }}title titleType="AlternativeTitle"{{ lang(each) | safe }}>{{ each }}</{{ ns }}title>
  {% endfor %}
  </{{ ns }}titles>
{%- endmacro %}

{% macro one_agent(agent, ns, kind) %}
    <{{ ns }}{{ kind }}{% if kind == "contributor" %} contributorType="{{ agent.role }}"{% endif %}>
      <{{ ns }}{{ kind }}Name{% if agent.name_type %} nameType="{{ agent.name_type }}"{% endif %}>{{ agent }}</{{ ns }}{{ kind }}Name>
    {% for each in agent.identifier %}
      <{{ ns }}nameIdentifier nameIdentifierScheme="{{ each.scheme }}" schemeURI="{{ each.scheme_uri }}">{{ each }}</{{ ns }}nameIdentifier>
    {% endfor %}
    {% for each in agent.affiliation %}
      <{{ ns }}affiliation>{{ each }}</{{ ns }}affiliation>
    {% endfor %}
    </{{ ns }}{{ kind }}>
{% endmacro %}

{% macro agents(ns, kind, values) %}
  <{{ ns }}{{ kind }}s>
  {% for agent in values %}
{{ agent | once(one_agent, ns, kind) -}}
  {% endfor %}
  </{{ ns }}{{ kind }}s>
{%- endmacro %}

{% macro subjects(ns, values) %}
  <{{ ns }}subjects>
  {% for each in values %}
    <{{ ns }}subject{% if each.is_resource and each.iri %} valueURI="{{ each.iri }}"{% endif %}{{ lang(each) | safe }}>{{ each }}</{{ ns }}subject>
  {% endfor %}
  </{{ ns }}subjects>
{%- endmacro %}

{% macro alternate_identifiers(ns, values) %}
  <{{ ns }}alternateIdentifiers>
  {% for each in values %}
    <{{ ns }}alternateIdentifier alternateIdentifierType="{{ each.type }}">{{ each }}</{{ ns }}alternateIdentifier>
  {% endfor %}
  </{{ ns }}alternateIdentifiers>
{%- endmacro %}

{% macro fundings(ns, funders) %}
  <{{ ns }}fundingReferences>
  {% for funder in funders %}
    {% for award in funder.award or [none] %}
    <{{ ns }}fundingReference>
      <{{ ns }}funderName>{{ funder }}</{{ ns }}funderName>
      {% for each in funder.identifier[:1] %}
      <{{ ns }}funderIdentifier funderIdentifierType="{{ each.scheme }}">{{ each }}</{{ ns }}funderIdentifier>
      {% endfor %}
      {% if award and award.number %}
      <{{ ns }}awardNumber{% for url in award.url[:1] if url.iri %} awardURI="{{ url.iri }}"{% endfor %}>{{ award.number }}</{{ ns }}awardNumber>
      {% endif %}
      {% if award and award.name %}
      <{{ ns }}awardTitle>{{ award.name }}</{{ ns }}awardTitle>
      {% endif %}
    </{{ ns }}fundingReference>
    {% endfor %}
  {% endfor %}
  </{{ ns }}fundingReferences>
{%- endmacro %}

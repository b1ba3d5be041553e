<oai_dc:dc xmlns:oai_dc="http://www.openarchives.org/OAI/2.0/oai_dc/" xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="http://www.openarchives.org/OAI/2.0/oai_dc/ http://www.openarchives.org/OAI/2.0/oai_dc.xsd">
{% for element, values in (
    ("title", title + alternative_title), ("creator", creator), ("subject", subject),
    ("description", description), ("publisher", publisher), ("contributor", contributor),
    ("date", date + created), ("type", type), ("format", format + extent + medium),
    ("identifier", identifier + alternate_identifier + shown_at), ("source", source),
    ("language", language), ("relation", relation + is_part_of + file),
    ("coverage", coverage + spatial + temporal), ("rights", rights + access_rights + license),
) if values %}
{% for text, lang in values | printed %}
  <dc:{{ element }}{% if lang %} xml:lang="{{ lang }}"{% endif %}>{{ text }}</dc:{{ element }}>
{% endfor %}
{% endfor %}
</oai_dc:dc>

# Research datasets from the OpenAIRE Research Graph (Manghi et al., CC BY 4.0), as flattened to
# datasets.csv by github.com/michaelfaerber/data-set-knowledge-graph.
prefixes:
  ex: https://datasets.example.org/
  dcat: http://www.w3.org/ns/dcat#
  dcterms: http://purl.org/dc/terms/
  foaf: http://xmlns.com/foaf/0.1/
  skos: http://www.w3.org/2004/02/skos/core#

sources:
  datasets:
    # The table is not part of gravgate. Name your own copy here.
    access: ../../../shared/conformance/openaire/datasets.csv
    referenceFormulation: csv
    trim: true
    missing: None
    split:
      collectedfrom: list
      context: list
      documentationUrl: list
      creator: ", "
      subject: ", "
      format: ", "
      originalId: ", "
      doi: ", "
    # To skip every row whose modification date is unchanged, even if other cells differ:
    # modified: lastmetadataupdate

mappings:
  dataset:
    sources: datasets
    s: ex:dataset/$(objIdentifier)
    g: ex:graph/records
    po:
      - [a, dcat:Dataset]
      - [dcterms:title, $(title)]
      - [dcterms:description, $(description)]
      - [dcterms:creator, $(creator)]
      - [dcterms:contributor, $(contributor)]
      - [dcterms:identifier, [$(doi), $(originalId)]]
      - [dcterms:type, $(resourcetype)]
      - [dcterms:language, $(language)]
      - [dcterms:accessRights, $(bestaccessright)]
      - [dcterms:issued, $(dateofacceptance), xsd:date]
      - [dcterms:modified, $(lastmetadataupdate), xsd:date]
      - [dcterms:isPartOf, $(context)]
      - [dcat:version, $(version)]
      - [dcat:landingPage, $(doi)~iri]
      - [foaf:page, $(documentationUrl)]
      - [dcterms:publisher, {mapping: publisher}]
      - [dcterms:source, {mapping: provider}]
      - [dcat:theme, {mapping: theme}]
      - [dcat:distribution, {mapping: distribution}]

  distribution:
    sources: datasets
    s: ex:dataset/$(objIdentifier)/distribution
    g: ex:graph/records
    po:
      - [a, dcat:Distribution]
      - [dcterms:format, $(format)]
      - [dcterms:extent, $(size)]

  publisher:
    sources: datasets
    s: ex:organization/$(publisher)
    g: ex:graph/records
    po:
      - [a, foaf:Organization]
      - [foaf:name, $(publisher)]

  provider:
    sources: datasets
    s: ex:catalog/$(collectedfrom)
    g: ex:graph/records
    po:
      - [a, dcat:Catalog]
      - [dcterms:title, $(collectedfrom)]

  theme:
    sources: datasets
    s: ex:theme/$(subject)
    g: ex:graph/records
    po:
      - [a, skos:Concept]
      - [skos:inScheme, ex:themes]
      - p: skos:prefLabel
        o:
          function: grel:string_replace
          parameters:
            - [grel:valueParameter, $(subject)]
            - [grel:p_string_find, "&gt;"]
            - [grel:p_string_replace, ">"]

"""Valid inputs for the fuzzer to start from. Between them they use most of each syntax."""

PREFIXES = {
    "": "http://0.0.0.0:3333/ontology/0042/shelf/simple/v2#",
    "k": "http://api.knora.org/ontology/knora-api/simple/v2#",
    "c": "http://0.0.0.0:3333/ontology/0042/shelf/v2#",
    "kc": "http://api.knora.org/ontology/knora-api/v2#",
}
_SIMPLE = [
    '?x a :Item ; :text ?t FILTER ( ?t = "Zürich"@de || regex ( ?t , "^a[b-c]+\\\\d" , "i" ) )',
    '?x :made ?d FILTER ( ?d >= "JULIAN:1700-02-29:1710 CE"^^k:Date ) } ORDER BY DESC(?d) #',
    "?x :count ?n OPTIONAL { ?x :weight ?w FILTER ( ?w < 2.5 && ?n NOT IN ( 1 , -2 ) ) }",
    "{ ?x :isRare true } UNION { ?x :cites ?y MINUS { ?y a :Map } } } OFFSET 2 #",
    "?x :text ?t FILTER NOT EXISTS { ?x :cites ?y } FILTER k:matchText ( ?t , 'a* -b' )",
    '?x :genre ?g ; :count ?n VALUES ( ?g ?n ) { ( "Ink"^^k:ListNode UNDEF ) ( UNDEF 3 ) }',
    "BIND ( <urn:a> AS ?x ) ?x ?p ?o . ?o a k:Resource FILTER ( ?p = :cites )",
    "?x rdfs:label ?l FILTER ( !CONTAINS ( LCASE ( ?l ) , '''é''' ) && LANG ( ?l ) != 'en' )",
    '?x :span "1 - 2"^^k:Interval ; :seen "2019-08-30T10:45:26Z"^^xsd:dateTimeStamp',
    "?x :a/(:b|^:c)? [ :d _:e ] GRAPH ?g { ?x :f ?v } FILTER isLiteral ( ?v )",
    '?x :a ?v FILTER ( k:toSimpleDate ( ?v ) = "1970"^^xsd:gYear || k:matchLabel ( ?x , "a" ) )',
]
_COMPLEX = [
    "?x c:text ?t . ?t kc:valueAsString ?s ; kc:textValueHasStandoff ?tag ."
    " ?tag a c:EventTag FILTER kc:matchTextInStandoff ( ?t , ?tag , 'a' )",
    '?x c:made ?d FILTER ( kc:toSimpleDate ( ?d ) < "ISLAMIC:1155"^^k:Date ) } ORDER BY ?d #',
    "?x c:genre ?g . ?g kc:listValueAsListNode <urn:art> FILTER kc:matchFulltext ( ?x , 'a' )",
]
QUERIES = [
    *(f"CONSTRUCT {{ ?x k:isMainResource true }} WHERE {{ {where} }}" for where in _SIMPLE),
    *(f"CONSTRUCT {{ ?x kc:isMainResource true }} WHERE {{ {where} }}" for where in _COMPLEX),
    "BASE <http://a/b/> PREFIX e: <c#> construct { $x k:isMainResource true ; :text ?t }\r\n"
    "{ ?x :text ?t , 'a\\u00e9\\n' . k:GravsearchOptions k:useInference false }",
]

TEXT_QUERIES = [
    "euler AND ( basel OR NOT berlin ) && +a || !b",
    '"acta eruditorum" ~2 -geom* e?ler eulr~1 ^2.5',
    "Saint-Pétersbourg \\* 東京 ﬁn “a b”",
]

DATES = [
    "GREGORIAN:1707-04-15",
    "JULIAN:50 BC:44-03 BCE",
    "ISLAMIC:1155-12-30:1156",
    "-0044-03-15Z/1990",
    "2019-08-30T10:45:26.123456789+02:00",
    "20190830T104526123Z",
    "Monday, 1st of March 2004 at 3:05 p.m.",
    "31.12.1999 23:59:59,5 UTC",
    "2004/3/1 14h30",
    "févr. 1700",
    "24:00:00",
]

HASH_FILES = [
    """#url /api/v1
#type api
#title Books
#addon more

#url /books/{id}/{kind}
#type operation
#id str([0-9]+|x)
#method get
#field_type str(title) int(pages)
#custom_params a,b,c;d,e,f
#sparql PREFIX : <urn:> SELECT ?title ( GROUP_CONCAT ( DISTINCT ?by ; SEPARATOR = "; " ) AS ?all )
WHERE { hint:Query hint:optimizer "None" . <urn:[[id]]> :by ?by ; a :[[kind]] ; :t "[[id]]" }
GROUP BY ?title
""",
    "#url /\n#url /a/{id}\n#sparql SELECT * { ?s rdfs:label '[[id]]'@en } LIMIT 5 # all\n",
]

SPARQL_PREFIXES = {"": "urn:", "k": PREFIXES["k"]}
SPARQL_DATA = """PREFIX : <urn:> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#>
:g { :a a :C ; :p :b , 1 , 2.50 , "Zürich"@de ; :q ( 1 :b ) . :b :p :a , -1e0 , true , "a b" }
:h { :b :q :c , "2019-08-30T10:45:26+02:00"^^xsd:dateTime , "x"^^xsd:integer , [ :p :c ] }
:secret { :c :p :d }
"""
SPARQL_QUERIES = [
    "SELECT DISTINCT ?s ( ?o + 1 - 2 * ?o / -3 AS ?v ) { ?s ?p ?o } ORDER BY DESC( ?v ) STR( ?s )"
    " LIMIT 5 OFFSET 1",
    "SELECT ?s ( COUNT( DISTINCT * ) AS ?n ) ( GROUP_CONCAT( ?o ; SEPARATOR = ',' ) AS ?v )"
    " { ?s :p ?o } GROUP BY ?s ( LANG( ?o ) AS ?l ) HAVING ( SUM( ?o ) > AVG( ?o ) || true )",
    "SELECT ( MIN( ?o ) AS ?a ) ( MAX( ?o ) AS ?b ) ( SAMPLE( ?s ) AS ?c ) { ?s ?p ?o }",
    "SELECT REDUCED * FROM :g FROM NAMED :h { ?s :p ?o GRAPH ?g { ?o :q [ :p _:b ] } }",
    "SELECT * { ?s ( :p | ^ :q ) * / ! ( a | ^ :p ) ? ?o . ?o :p + ?s } VALUES ?s { :a UNDEF }",
    "SELECT * { ?s :q ( 1 ?o ) OPTIONAL { ?o :p ?v FILTER ( ?v IN ( 1 , :a ) ) }"
    " MINUS { ?s a () } }",
    "SELECT * { { SELECT ?s { ?s ?p ?o } ORDER BY ?o LIMIT 2 } UNION"
    " { VALUES ( ?s ?o ) { ( :a 1 ) } } FILTER NOT EXISTS { ?s :q ?v BIND ( ?v AS ?w ) } }",
    "ASK { ?s ?p ?o FILTER ( REGEX( STR( ?o ) , '^z.*' , 'i' ) && k:matchText( ?o , 'zür*' ) ) }",
    "ASK { ?s ?p ?o FILTER ( ! BOUND( ?v ) && sameTerm( ?s , ?o ) != isNumeric( - ?o ) ) }",
    "CONSTRUCT { ?s :r [ :p ?o ] , ( ?v ) } { ?s ?p ?o BIND ( IRI( STR( ?o ) ) AS ?v ) }",
    "CONSTRUCT WHERE { ?s :p ?o ; a ?c }",
    "BASE <x/> PREFIX e: <../c#> DESCRIBE :a e:b ?\\u0073 WHERE { ?s :q 1.e0 , '''\\u00e9'''@en }",
    *(
        f"SELECT * {{ ?s ?p ?o BIND ( {expression} AS ?v ) }}"
        for expression in (
            "CONCAT( SUBSTR( ?o , 2 , 1.5 ) , REPLACE( ?o , '(a)' , '$1' ) , UCASE( ?o ) )",
            "IF( ?o , STRDT( STR( ?o ) , xsd:date ) , STRLANG( STRAFTER( ?o , 'a' ) , 'en' ) )",
            "COALESCE( YEAR( ?o ) , TIMEZONE( ?o ) , SECONDS( NOW( ) ) , :f( ?o ) , RAND( ) )",
            "ROUND( xsd:double( ?o ) ) + ABS( xsd:integer( ?o ) ) * CEIL( xsd:decimal( '1e400' ) )",
            "BNODE( MD5( ENCODE_FOR_URI( xsd:string( ?o ) ) ) ) <= DATATYPE( xsd:dateTime( ?o ) )",
        )
    ),
]

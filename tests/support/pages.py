"""Reading the web pages without a browser."""

import lxml.html

HTML = {"Accept": "text/html"}


def parsed(response, status=200):
    assert (response.status_code, response.headers["Content-Type"][:9]) == (status, "text/html")
    return lxml.html.fromstring(response.text)


def visit(http, path, status=200, **headers):
    return parsed(http.get(path, headers=HTML | headers), status)


def text(element):
    return " ".join(element.text_content().split())


def texts(page, path):
    return [text(each) for each in page.xpath(path)]


def titles(page):
    return texts(page, "//article/h2 | //article/h3")


def total(page):
    """Read the total from a line such as "1–25 of 1,300 records"."""
    (tally,) = texts(page, "//*[@class='toolbar']/p")
    return int(tally.split()[-2].replace(",", ""))


def rows(page):
    found = page.xpath("//main//dl[not(ancestor::dl)]/div")
    return {text(row.find("dt")): texts(row, "dd/div") for row in found}


def options(page):
    """Map each facet to the text, count and URL of each of its values."""
    return {
        text(facet.find("h2")): [
            (text(a.find("span")), int(text(a.find("b")).replace(",", "")), a.get("href"))
            for a in facet.xpath(".//li/a[not(@aria-current)]")
        ]
        for facet in page.xpath("//*[@id='filters']/section")
    }

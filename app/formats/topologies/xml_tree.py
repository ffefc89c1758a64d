"""XML as a plain tree with line numbers and without namespaces. No entity is ever declared, so none is expanded."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from app.formats.json_reader import TOO_DEEP
from app.formats.text import fault_at
from app.formats.topologies.draft import check_counts
from app.model.errors import InvalidInput
from app.model.limits import MAX_NESTING

MAX_TAGS = 2_500_000
NO_ENTITIES = "XML entities are not expanded; remove the DOCTYPE and write their text in place"


@dataclass(slots=True)
class Element:
    tag: str
    line: int
    attributes: dict[str, str]
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def all(self, *path: str) -> list["Element"]:
        found = [self]
        for tag in path:
            found = [child for element in found for child in element.children if child.tag == tag]
        return found

    def text_at(self, *path: str) -> str | None:
        return next((element.text for element in self.all(*path)), None)

    def leaf_paths(self, within: str = "") -> Iterator[str]:
        """The path, with dots, of each element below that holds text."""
        for child in self.children:
            if child.text:
                yield within + child.tag
            yield from child.leaf_paths(f"{within}{child.tag}.")

    def descendants(self) -> Iterator["Element"]:
        for child in self.children:
            yield child
            yield from child.descendants()


def parse_xml(text: str) -> Element:
    if text.count("<") + text.count("/>") > MAX_TAGS:
        raise InvalidInput.at("", f"more than {MAX_TAGS:,} XML tags")
    body = text.lstrip()
    skipped_lines = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate()
    parser.buffer_text = True
    stack, texts, counts = [Element("", 0, {})], [list[str]()], Counter[str]()

    def start(name: str, attributes: dict[str, str]) -> None:
        element = Element(name.rpartition(":")[2], parser.CurrentLineNumber + skipped_lines, attributes)
        if len(stack) > MAX_NESTING:
            raise fault_at(element.line, TOO_DEEP)
        if element.tag in ("node", "edge", "link"):
            counts[element.tag] += 1
            check_counts(counts["node"], counts["edge"] + counts["link"], element.place)
        stack[-1].children.append(element)
        stack.append(element)
        texts.append([])

    def end(_name: str) -> None:
        stack.pop().text = "".join(texts.pop()).strip()

    def doctype(_name: str, _system_id: str | None, _public_id: str | None, has_declarations: int) -> None:
        if has_declarations:
            refuse_entity()

    def refuse_entity(*_: object) -> None:
        raise fault_at(parser.CurrentLineNumber + skipped_lines, NO_ENTITIES)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda data: texts[-1].append(data)
    parser.StartDoctypeDeclHandler, parser.SkippedEntityHandler = doctype, refuse_entity
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        if error.code == expat.errors.codes[expat.errors.XML_ERROR_NO_ELEMENTS] and len(stack) > 1:
            cause = f"the file ends before the <{stack[-1].tag[:40]}> of line {stack[-1].line} is closed"
        place = f"line {error.lineno + skipped_lines}, column {error.offset + 1}"
        raise InvalidInput.at(place, f"not valid XML: {cause}") from None
    return stack[0].children[0]

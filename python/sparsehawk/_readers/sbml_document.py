"""Opening an SBML file, and refusing what is not valid or cannot be simulated."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

from sparsehawk._readers.text import marked_unicode

_LARGEST = 200_000_000
_NUMERAL = re.compile(r"<(?:\w+:)?cn\b([^<>]*)>([^<]*)(?:<(?:\w+:)?sep\s*/>([^<]*))?</")


def unsupported(file: Path, construct: str) -> ValueError:
    return ValueError(f"{file} has {construct}, which read_sbml does not support")


def read_document(libsbml: Any, file: Path) -> Any:
    """libsbml's document, which must outlive the use of its model."""
    if file.stat().st_size > _LARGEST:
        raise ValueError(f"path must be a file of at most {_LARGEST:,} bytes, got {file}")
    text = marked_unicode(file.read_bytes())
    if "<!DOCTYPE" in text:
        raise ValueError(f"{file} has a DOCTYPE, which SBML never does")
    _require_whole_numerals(text, file)
    # The text is decoded already, and libsbml would try again by what the declaration says.
    declaration = '<?xml version="1.0" encoding="UTF-8"?>'
    document = libsbml.readSBMLFromString(declaration + re.sub(r"^\s*<\?xml.*?\?>", "", text))
    _require_valid(document, file)
    if document.getModel() is None:
        raise ValueError(f"{file} holds no model")
    for plugin in map(document.getPlugin, range(document.getNumPlugins())):
        name = plugin.getPackageName()
        if name not in ("layout", "render", "l3v2extendedmath", "groups"):
            raise unsupported(file, f"the package {name!r}")
    _require_supported(document.getModel(), file)
    return document


def _require_whole_numerals(text: str, file: Path) -> None:
    """libsbml reads a numeral in base 10, up to the first character that it does not expect."""

    def line() -> int:
        return text.count("\n", 0, match.start()) + 1

    for match in _NUMERAL.finditer(text):
        attributes, first, second = match.groups()
        if re.search(r"""\bbase\s*=\s*["'](?!\s*10\s*["'])""", attributes):
            raise unsupported(file, f"a number that is not in base 10, at line {line()}")
        is_whole = "integer" in attributes or "rational" in attributes
        for numeral, kind in [(first, int if is_whole else float), (second or "0", int)]:
            try:
                kind(numeral)
            except ValueError:
                raise ValueError(
                    f"{file} is not valid SBML: line {line()}: {numeral.strip()!r} is no "
                    f"{'whole ' * (kind is int)}number"
                ) from None


def _require_valid(document: Any, file: Path) -> None:
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isError() or error.isFatal():
            reason = " ".join(error.getMessage().split())
            raise ValueError(f"{file} is not valid SBML: line {error.getLine()}: {reason}")


def _require_supported(model: Any, file: Path) -> None:
    reactions, events = list(model.getListOfReactions()), list(model.getListOfEvents())
    references = [
        ref for each in reactions for ref in (*each.getListOfReactants(), *each.getListOfProducts())
    ]
    changed = {rule.getVariable() for rule in model.getListOfRules()}
    changed |= {
        change.getVariable() for event in events for change in event.getListOfEventAssignments()
    }
    rules, initial = list(model.getListOfRules()), list(model.getListOfInitialAssignments())
    ruled = Counter(rule.getVariable() for rule in rules if not rule.isAlgebraic())
    started = Counter(each.getSymbol() for each in initial)
    started.update(rule.getVariable() for rule in rules if rule.isAssignment())
    named = [*model.getListOfSpecies(), *model.getListOfParameters(), *reactions]
    named += model.getListOfFunctionDefinitions()
    uses = Counter(each.getId() for each in (*named, *model.getListOfCompartments()))
    found = {
        "an id that is used twice": [each for each in named if uses[each.getId()] > 1],
        "SBML level 1": [model] * (model.getLevel() < 2),
        "two rules for one variable": [rule for rule in rules if ruled[rule.getVariable()] > 1],
        "two assignments of one first value": [
            each for each in initial if started[each.getSymbol()] > 1
        ],
        "a constraint": model.getListOfConstraints(),
        "an algebraic rule": [rule for rule in rules if rule.isAlgebraic()],
        "a conversion factor": [
            each for each in (model, *model.getListOfSpecies()) if each.isSetConversionFactor()
        ],
        "a compartment that changes size": [
            each for each in model.getListOfCompartments() if each.getId() in changed
        ],
        "a fast reaction": [each for each in reactions if each.isSetFast() and each.getFast()],
        "a reaction with no kinetic law": [
            each for each in reactions if not each.isSetKineticLaw()
        ],
        "a stoichiometry that varies": [
            ref
            for ref in references
            if ref.isSetStoichiometryMath() or (ref.isSetId() and ref.getId() in changed)
        ],
        "an event with a delay": [event for event in events if event.isSetDelay()],
        "an event that assigns one variable twice": [
            event
            for event in events
            if len({each.getVariable() for each in event.getListOfEventAssignments()})
            < event.getNumEventAssignments()
        ],
        "an event with no trigger": [event for event in events if not event.isSetTrigger()],
    }
    for construct, elements in found.items():
        for element in elements:
            raise unsupported(file, f"{construct}, at line {element.getLine()}")

"""Reaction networks from SBML."""

import math
import os
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

from sparsehawk import _extras
from sparsehawk._files import atomic
from sparsehawk._jumps.expressions import RESERVED
from sparsehawk._jumps.parts import Jump, Trigger
from sparsehawk._jumps.process import JumpProcess
from sparsehawk._readers.sbml_math import Translator
from sparsehawk._readers.text import marked_unicode

_LARGEST = 200_000_000


def read_sbml(path: str | os.PathLike[str]) -> JumpProcess:
    """Reads an SBML model of level 2 or 3, with each kinetic law as the rate of its reaction.

    Species are counted in their own units of amount, which should be molecules. Assignment rules
    become derived values, rate rules flows, and events triggers. It needs the extra `sbml`.

    Raises
    ------
    ValueError
        If the file is not valid SBML, or has a construct that cannot be simulated, which it names.
    """
    libsbml, file = _extras.require("libsbml", "sbml", "read_sbml"), atomic.as_path("path", path)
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
    return _Reader(libsbml, document, file).process()


def _require_whole_numerals(text: str, file: Path) -> None:
    """libsbml reads a numeral up to the first character that it does not expect."""
    for match in re.finditer(r"<(?:\w+:)?cn\b([^<>]*)>([^<]*)</", text):
        try:
            (int if "integer" in match[1] else float)(match[2])
        except ValueError:
            line = text.count("\n", 0, match.start()) + 1
            raise ValueError(
                f"{file} is not valid SBML: line {line}: {match[2].strip()!r} is no number"
            ) from None


def _require_valid(document: Any, file: Path) -> None:
    for error in map(document.getError, range(document.getNumErrors())):
        if error.isError() or error.isFatal():
            reason = " ".join(error.getMessage().split())
            raise ValueError(f"{file} is not valid SBML: line {error.getLine()}: {reason}")


class _Reader:
    def __init__(self, libsbml: Any, document: Any, file: Path) -> None:
        self._file, self._model = file, document.getModel()
        self._math = Translator(libsbml, self._unsupported)
        for plugin in map(document.getPlugin, range(document.getNumPlugins())):
            name = plugin.getPackageName()
            if name not in ("layout", "render", "l3v2extendedmath", "groups"):
                raise self._unsupported(f"the package {name!r}")
        document.expandFunctionDefinitions()
        document.expandInitialAssignments()
        self._model = model = document.getModel()
        if model.getNumFunctionDefinitions() or model.getNumInitialAssignments():
            # Only a model that is consistent is expanded, and the log says why this one is not.
            _require_valid(document, file)
        self._check()
        self._ids = {each.getId() for each in model.getListOfAllElements() if each.isSetId()}
        self._assigned = {
            rule.getVariable() for rule in model.getListOfRules() if rule.isAssignment()
        }
        self._parameters: dict[str, float] = {}

    def _unsupported(self, construct: str) -> ValueError:
        return ValueError(f"{self._file} has {construct}, which read_sbml does not support")

    def _check(self) -> None:
        model = self._model
        reactions, events = list(model.getListOfReactions()), list(model.getListOfEvents())
        references = [
            ref
            for each in reactions
            for ref in (*each.getListOfReactants(), *each.getListOfProducts())
        ]
        changed = {rule.getVariable() for rule in model.getListOfRules()}
        changed |= {
            change.getVariable() for event in events for change in event.getListOfEventAssignments()
        }
        rivals = events if len(events) > 1 else []
        named = [*model.getListOfSpecies(), *model.getListOfParameters(), *reactions]
        uses = Counter(each.getId() for each in (*named, *model.getListOfCompartments()))
        found = {
            "an id that is used twice": [each for each in named if uses[each.getId()] > 1],
            "SBML level 1": [model] * (model.getLevel() < 2),
            "a function definition that cannot be expanded": model.getListOfFunctionDefinitions(),
            "an initial assignment that cannot be worked out": model.getListOfInitialAssignments(),
            "a constraint": model.getListOfConstraints(),
            "an algebraic rule": [rule for rule in model.getListOfRules() if rule.isAlgebraic()],
            "a conversion factor": [
                each for each in (model, *model.getListOfSpecies()) if each.isSetConversionFactor()
            ],
            "a compartment that changes size": [
                each for each in model.getListOfCompartments() if each.getId() in changed
            ],
            "a reversible reaction (split it in two)": [
                each for each in reactions if each.getReversible()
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
            "an event with a priority": [event for event in events if event.isSetPriority()],
            "an event with no trigger": [event for event in events if not event.isSetTrigger()],
            "one of several events that is not persistent or not useValuesFromTriggerTime": [
                event
                for event in rivals
                if event.isSetTrigger()
                and not (event.getUseValuesFromTriggerTime() and event.getTrigger().getPersistent())
            ],
        }
        for construct, elements in found.items():
            for element in elements:
                raise self._unsupported(f"{construct}, at line {element.getLine()}")

    def _name(self, name: str) -> str:
        """An id, or a free name like it if it is a reserved one."""
        if name in RESERVED:
            name += "_"
            while name in self._ids:
                name += "_"
        return name

    def _value(self, what: str, value: float, is_set: bool) -> float:
        if not is_set or not math.isfinite(value):
            raise ValueError(f"{self._file} must give a finite value for {what}, got none")
        return value

    def _size(self, name: str) -> str | None:
        """The compartment that the amount of `name` is divided by, if it is a concentration."""
        species = self._model.getSpecies(name)
        if species is None or species.getHasOnlySubstanceUnits():
            return None
        compartment = self._model.getCompartment(species.getCompartment())
        if compartment is None or compartment.getSpatialDimensionsAsDouble() == 0:
            return None
        self._value(
            f"the size of {compartment.getId()}", compartment.getSize(), compartment.isSetSize()
        )
        return self._name(compartment.getId())

    def _text(self, element: Any, local: dict[str, str] | None = None) -> str:
        def symbol(name: str) -> str:
            if local and name in local:
                return local[name]
            size = self._size(name)
            return f"({self._name(name)} / {size})" if size else self._name(name)

        return self._math.text(element.getMath(), symbol)

    def _assignment(self, element: Any) -> tuple[str, str]:
        size = self._size(element.getVariable())
        return self._name(element.getVariable()), self._text(element) + (
            f" * {size}" if size else ""
        )

    def _amount(self, species: Any) -> float:
        amount: float
        if species.isSetInitialConcentration():
            compartment = self._model.getCompartment(species.getCompartment())
            known = compartment is not None and compartment.isSetSize()
            amount = species.getInitialConcentration() * self._value(
                f"the size of {species.getCompartment()}", known and compartment.getSize(), known
            )
        else:
            amount = self._value(
                species.getId(), species.getInitialAmount(), species.isSetInitialAmount()
            )
        return (
            round(amount)
            if math.isclose(amount, round(amount), rel_tol=1e-12) and abs(amount) < 2**53
            else amount
        )

    def _require_count(self, species: Any) -> None:
        """A reaction changes an amount by whole units, so those must be molecules."""
        if species is None or species.getId() in self._assigned:
            return
        name, amount = species.getId(), self._amount(species)
        unit = species.getSubstanceUnits() or self._model.getSubstanceUnits() or "substance"
        definition = self._model.getUnitDefinition(unit)
        in_moles = unit == "mole" or any(
            each.isMole() for each in (definition.getListOfUnits() if definition else ())
        )
        if amount != int(amount):
            raise ValueError(
                f"{self._file} must give {name} as a number of molecules, got an amount of "
                f"{amount:g}. Convert amounts and kinetic laws to molecules"
            )
        if in_moles:
            warnings.warn(
                f"{self._file} has amounts in moles, which are taken as numbers of molecules",
                stacklevel=5,
            )

    def _jump(self, reaction: Any) -> Jump:
        law, local = reaction.getKineticLaw(), {}
        for parameter in map(law.getParameter, range(law.getNumParameters())):
            name = f"{reaction.getId()}_{parameter.getId()}"
            while name in self._ids or name in self._parameters:
                name += "_"
            self._parameters[name] = self._value(name, parameter.getValue(), parameter.isSetValue())
            local[parameter.getId()] = name
        changes = Counter[str]()
        for sign, references in [
            (-1, reaction.getListOfReactants()),
            (1, reaction.getListOfProducts()),
        ]:
            for reference in references:
                species, count = (
                    self._model.getSpecies(reference.getSpecies()),
                    reference.getStoichiometry(),
                )
                if species is None or not (species.getBoundaryCondition() or species.getConstant()):
                    self._require_count(species)
                    changes[self._name(reference.getSpecies())] += sign * self._value(
                        f"a stoichiometry of {reaction.getId()}", count, True
                    )  # type: ignore[assignment]
        effect = {name: f"{name} + {change!r}" for name, change in changes.items() if change}
        return Jump(self._text(law, local), effect, name=reaction.getId())

    def process(self) -> JumpProcess:
        model, rules = self._model, list(self._model.getListOfRules())
        triggers = [
            Trigger(
                self._text(event.getTrigger()),
                dict(map(self._assignment, event.getListOfEventAssignments())),
                initially=not event.getTrigger().getInitialValue(),
                name=event.getId() or None,
            )
            for event in model.getListOfEvents()
        ]
        flows = dict(self._assignment(rule) for rule in rules if rule.isRate())
        varying = {*flows, *(name for trigger in triggers for name in trigger.effect)}
        state = {
            self._name(each.getId()): self._amount(each)
            for each in model.getListOfSpecies()
            if each.getId() not in self._assigned
        }
        for each in model.getListOfParameters():
            name = self._name(each.getId())
            if each.getId() not in self._assigned and (each.isSetValue() or name in varying):
                (state if name in varying else self._parameters)[name] = self._value(
                    name, each.getValue(), each.isSetValue()
                )
        self._parameters |= {
            self._name(each.getId()): each.getSize()
            for each in model.getListOfCompartments()
            if each.isSetSize()
        }
        jumps = [self._jump(reaction) for reaction in model.getListOfReactions()]
        derived = dict(self._assignment(rule) for rule in rules if rule.isAssignment())
        try:
            return JumpProcess(
                state,
                jumps,
                parameters=self._parameters,
                flows=flows,
                derived=derived,
                triggers=triggers,
            )
        except ValueError as error:
            raise ValueError(f"{self._file} cannot be simulated: {error}") from None

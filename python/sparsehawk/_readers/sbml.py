"""Reaction networks from SBML."""

import functools
import math
import os
from collections import defaultdict
from pathlib import Path
from typing import Any

from sparsehawk._base import atomic, caller, extras
from sparsehawk._models.jumps.expressions import RESERVED
from sparsehawk._models.jumps.parts import Jump, Trigger
from sparsehawk._models.jumps.process import JumpProcess
from sparsehawk._readers.sbml_document import read_document, unsupported
from sparsehawk._readers.sbml_laws import Laws
from sparsehawk._readers.sbml_math import Translator, names_in


def read_sbml(path: str | os.PathLike[str]) -> JumpProcess:
    """Reads an SBML model of level 2 or 3, with each kinetic law as the rate of its reaction.

    Species are counted in their own units of amount, which should be molecules. Assignment rules
    become derived values, rate rules flows, and events triggers. Initial assignments follow
    `with_parameters`. It needs the extra `sbml`.

    Raises
    ------
    ValueError
        If the file is not valid SBML, or has a construct that cannot be simulated, which it names.
    """
    libsbml, file = extras.require("libsbml", "sbml", "read_sbml"), atomic.as_path("path", path)
    document = read_document(libsbml, file)
    reader = _Reader(libsbml, document.getModel(), file)
    process = reader.process()
    for doubt in dict.fromkeys(reader.doubts):
        caller.warn(f"{file} has {doubt}")
    return process


class _Reader:
    def __init__(self, libsbml: Any, model: Any, file: Path) -> None:
        self._file, self._model = file, model
        self._unsupported = functools.partial(unsupported, file)
        self._ids = {each.getId() for each in model.getListOfAllElements() if each.isSetId()}
        self._rules = {self._name(rule.getVariable()): rule for rule in model.getListOfRules()}
        self._assigned = {
            rule.getVariable() for rule in model.getListOfRules() if rule.isAssignment()
        }
        self._initial = {each.getSymbol(): each for each in model.getListOfInitialAssignments()}
        self._reactions = {each.getId(): each for each in model.getListOfReactions()}
        self._references = {
            reference.getId(): reference
            for reaction in self._reactions.values()
            for _, reference in _sides(reaction)
            if reference.isSetId()
        }
        functions = {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        self._math = Translator(libsbml, functions, self._moving(), self._unsupported)
        self._local_values: dict[str, float] = {}
        self._locals = {name: self._name_locals(each) for name, each in self._reactions.items()}
        self.doubts: list[str] = []

    def _name(self, name: str) -> str:
        """An id, or a free name like it if it is a reserved one."""
        if name in RESERVED:
            name += "_"
            while name in self._ids:
                name += "_"
        return name

    def _name_locals(self, reaction: Any) -> dict[str, str]:
        law, local = reaction.getKineticLaw(), {}
        for parameter in map(law.getParameter, range(law.getNumParameters())):
            name = f"{reaction.getId()}_{parameter.getId()}"
            while name in self._ids or name in self._local_values:
                name += "_"
            value = self._value(name, parameter.getValue(), parameter.isSetValue())
            self._local_values[name], local[parameter.getId()] = value, name
        return local

    def _moving(self) -> set[str]:
        """The names of what changes between jumps."""
        rules, readers = list(self._model.getListOfRules()), defaultdict(list)
        formulas = {rule.getVariable(): rule for rule in rules if rule.isAssignment()}
        formulas |= {name: each.getKineticLaw() for name, each in self._reactions.items()}
        for name, formula in formulas.items():
            for read in names_in(formula.getMath()):
                readers[read].append(name)
        pending, moving = [None, *(rule.getVariable() for rule in rules if rule.isRate())], set()
        while pending:
            name = pending.pop()
            moving.add("t" if name is None else self._name(name))
            pending += readers.pop(name, [])
        return moving

    def _value(self, what: str, value: float, is_set: bool) -> float:
        if not is_set or not math.isfinite(value):
            raise ValueError(f"{self._file} must give a finite value for {what}, got none")
        return value

    def _compartment(self, name: str) -> str:
        """The parameter that holds the size of a compartment, which must have one."""
        compartment = self._model.getCompartment(name)
        if name not in self._initial:
            known = compartment is not None and compartment.isSetSize()
            self._value(f"the size of {name}", known and compartment.getSize(), known)
        return self._name(name)

    def _size(self, name: str) -> str | None:
        """The compartment that the amount of `name` is divided by, if it is a concentration."""
        species = self._model.getSpecies(name)
        if species is None or species.getHasOnlySubstanceUnits():
            return None
        compartment = self._model.getCompartment(species.getCompartment())
        if compartment is None or compartment.getSpatialDimensionsAsDouble() == 0:
            return None
        return self._compartment(compartment.getId())

    def _text(self, element: Any, local: dict[str, str] | None = None) -> str:
        def symbol(name: str) -> str:
            if local and name in local:
                return local[name]
            if name in self._reactions:
                return self._law(name)
            if name in self._references and name not in self._initial:
                return f"({self._references[name].getStoichiometry()!r})"
            size = self._size(name)
            return f"({self._name(name)} / {size})" if size else self._name(name)

        return self._math.text(element.getMath(), symbol)

    def _law(self, reaction: str) -> str:
        return self._text(self._reactions[reaction].getKineticLaw(), self._locals[reaction])

    def _new_value(self, variable: str, element: Any) -> str:
        size = self._size(variable)
        return self._text(element) + (f" * {size}" if size else "")

    def _assignment(self, element: Any) -> tuple[str, str]:
        return self._name(element.getVariable()), self._new_value(element.getVariable(), element)

    def _first(self, element: Any, value: float, is_set: bool) -> float | str:
        """The initial assignment of an element, or else the value that it has itself."""
        name = element.getId()
        if name in self._initial:
            return self._new_value(name, self._initial[name])
        return self._value(name, value, is_set)

    def _amount(self, species: Any) -> float | str:
        if species.isSetInitialConcentration() and species.getId() not in self._initial:
            concentration = self._value(species.getId(), species.getInitialConcentration(), True)
            return f"{concentration!r} * {self._compartment(species.getCompartment())}"
        amount = self._first(species, species.getInitialAmount(), species.isSetInitialAmount())
        if isinstance(amount, str) or abs(amount) >= 2**53:
            return amount
        return round(amount) if math.isclose(amount, round(amount), rel_tol=1e-12) else amount

    def _changes(self, reaction: Any) -> list[tuple[str, int, float | str]]:
        """Each species that it takes (-1) or makes (1), with a stoichiometry or its parameter."""
        changes = []
        for sign, reference in _sides(reaction):
            species = self._model.getSpecies(reference.getSpecies())
            if species is None or not (species.getBoundaryCondition() or species.getConstant()):
                what = f"a stoichiometry of {reaction.getId()}"
                count = (
                    self._name(reference.getId())
                    if reference.getId() in self._initial
                    else self._value(what, reference.getStoichiometry(), True)
                    / reference.getDenominator()
                )
                changes.append((reference.getSpecies(), sign, count))
        return changes

    def _jump(self, name: str) -> Jump:
        fixed, varied = defaultdict[str, float](float), defaultdict[str, str](str)
        for species, sign, count in self._changes(self._reactions[name]):
            fixed[self._name(species)] += 0 if isinstance(count, str) else sign * count
            varied[self._name(species)] += f" + {sign} * {count}" if isinstance(count, str) else ""
        effect = {
            species: f"{species} + {change!r}{varied[species]}"
            for species, change in fixed.items()
            if change or varied[species]
        }
        if rule := next((self._rules[each] for each in effect if each in self._rules), None):
            raise ValueError(
                f"{self._file} is not valid SBML: line {rule.getLine()}: {rule.getVariable()} has "
                f"a rule, and the reaction {name} changes it too. To have only the rule change it, "
                'set boundaryCondition="true"'
            )
        return Jump(self._law(name), effect, name=name)

    def _trigger(self, event: Any) -> Trigger:
        condition, turn = event.getTrigger(), dict[str, Any]()
        # An event alone has no other to wait for.
        if self._model.getNumEvents() > 1:
            ranked = event.isSetPriority() and event.getPriority().isSetMath()
            turn = {
                "values": "triggered" if event.getUseValuesFromTriggerTime() else "latest",
                "persistent": condition.getPersistent(),
                "priority": self._text(event.getPriority()) if ranked else None,
            }
        return Trigger(
            self._text(condition),
            dict(map(self._assignment, event.getListOfEventAssignments())),
            initially=not condition.getInitialValue(),
            name=event.getId() or None,
            **turn,
        )

    def _require_count(self, name: str, process: JumpProcess) -> None:
        """A reaction changes an amount by whole units, so those must be molecules."""
        species, amount = self._model.getSpecies(name), process.state[self._name(name)]
        if amount != int(amount):
            raise ValueError(
                f"{self._file} must give {name} as a number of molecules, got an amount of "
                f"{amount:g}. Convert amounts and kinetic laws to molecules"
            )
        unit = species and (species.getSubstanceUnits() or self._model.getSubstanceUnits())
        if not unit and self._model.getLevel() == 2:
            unit = "substance"
        self._doubt_unit("amounts", unit)

    def _doubt_unit(self, what: str, unit: str | None) -> None:
        if definition := unit and self._model.getUnitDefinition(unit):
            parts = list(definition.getListOfUnits())
            unit = "mole" if any(part.isMole() for part in parts) else unit
            unit = None if all(map(_is_one_item, parts)) else unit
        elif unit == "substance":
            unit = "mole"
        if unit and unit not in ("item", "dimensionless"):
            units = "moles" if unit == "mole" else f"the unit {unit!r}"
            self.doubts.append(f"{what} in {units}, which are taken as numbers of molecules")

    def _checked(self, jump: Jump, process: JumpProcess, laws: Laws) -> Jump:
        """The jump of a reaction, held at 0 wherever it would make a count negative."""
        reaction, law = self._reactions[str(jump.name)], str(jump.rate)
        used, varied = defaultdict[str, float](float), set[str]()
        for species, sign, count in self._changes(reaction):
            if self._name(species) in process.state:
                self._require_count(species, process)
                number = process.parameters[count] if isinstance(count, str) else count
                used[self._name(species)] -= sign * number
                if isinstance(count, str) and sign < 0:
                    varied.add(self._name(species))
        reactants = {
            self._name(each.getSpecies()): each.getStoichiometry()
            for each in reaction.getListOfReactants()
        }
        if reaction.getReversible() and not laws.runs_one_way(law, reactants):
            raise self._unsupported(
                "a reversible reaction whose law can run both ways (split it in two), at line "
                f"{reaction.getLine()}"
            )
        guarded = [
            name for name in used if name in varied or not laws.stops_without(law, name, used[name])
        ]
        if not guarded or callable(jump.effect):
            return jump
        if scarce := [
            name for name in guarded if not laws.stops_without(law, name, used[name], as_given=True)
        ]:
            self.doubts.append(
                f"a kinetic law of {jump.name} that may be above 0 with too little "
                f"{' or '.join(scarce)} left to react. It is taken as 0 there, so that no count "
                "turns negative"
            )
        enough = " and ".join(f"{jump.effect[name]} >= 0" for name in guarded)
        return Jump(f"{law} if {enough} else 0", jump.effect, name=jump.name)

    def process(self) -> JumpProcess:
        model, rules = self._model, list(self._model.getListOfRules())
        triggers = list(map(self._trigger, model.getListOfEvents()))
        flows = dict(self._assignment(rule) for rule in rules if rule.isRate())
        varying = {*flows, *(name for trigger in triggers for name in trigger.effect)}
        state = {
            self._name(each.getId()): self._amount(each)
            for each in model.getListOfSpecies()
            if each.getId() not in self._assigned
        }
        parameters: dict[str, float | str] = {}
        for each in model.getListOfParameters():
            name = self._name(each.getId())
            has_value = each.isSetValue() or each.getId() in self._initial
            if each.getId() not in self._assigned and (has_value or name in varying):
                value = self._first(each, each.getValue(), each.isSetValue())
                (state if name in varying else parameters)[name] = value
        for each in model.getListOfCompartments():
            if each.isSetSize() or each.getId() in self._initial:
                parameters[self._name(each.getId())] = self._first(each, each.getSize(), True)
        for name, each in self._initial.items():
            if name in self._references:
                parameters[self._name(name)] = self._text(each)
            elif self._name(name) not in state and self._name(name) not in parameters:
                raise self._unsupported(f"an initial assignment to the unknown {name!r}")
        derived = dict(self._assignment(rule) for rule in rules if rule.isAssignment())

        def build(jumps: list[Jump]) -> JumpProcess:
            try:
                return JumpProcess(
                    state,
                    jumps or [Jump(0, {})],
                    parameters=parameters | self._local_values,
                    flows=flows,
                    derived=derived,
                    triggers=triggers,
                )
            except ValueError as error:
                raise ValueError(f"{self._file} cannot be simulated: {error}") from None

        jumps = list(map(self._jump, self._reactions))
        process = build(jumps)
        laws = Laws(process)
        checked = [self._checked(jump, process, laws) for jump in jumps]
        if jumps and not any(doubt.startswith("amounts") for doubt in self.doubts):
            self._doubt_unit("extents of reactions", model.getExtentUnits())
        return process if checked == jumps else build(checked)


def _sides(reaction: Any) -> list[tuple[int, Any]]:
    """Its reactants with -1, and its products with 1."""
    return [
        *((-1, each) for each in reaction.getListOfReactants()),
        *((1, each) for each in reaction.getListOfProducts()),
    ]


def _is_one_item(unit: Any) -> bool:
    factor = unit.getMultiplier() * 10.0 ** min(unit.getScale(), 300)
    return bool(unit.isItem() or unit.isDimensionless()) and math.isclose(factor, 1)

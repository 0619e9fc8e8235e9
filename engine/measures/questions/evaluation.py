"""Answers questions for blocks of people, at a series of moments in each person's life.

A relative adds one to a counter over an interval of time, which is two entries in a table of
changes. The moments are then walked in order, and each instruction acts on a whole block at once.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from engine.compiled import inlined, kernel, routine
from engine.compiled.columns import by_reference
from engine.compiled.intrinsics import copy_record
from engine.measures.kin.entries import row_in, slot_in
from engine.measures.kin.listing import list_kin
from engine.measures.kin.network import BLOCK, Network
from engine.measures.questions.program import (
    ADD,
    ANY_CAUSE,
    AT_MOST,
    BOTH,
    DEAD,
    EITHER,
    EQUAL,
    LESS,
    LIVING,
    LOST,
    PRESENT,
    SUBTRACT,
    UNEQUAL,
    Program,
)

_SEAT = np.dtype([(name, "f8") for name in ("birth", "death", "zero", "first", "stop")])
_WIDTH = BLOCK + 1
_LANES = 32  # a block is padded to a multiple of this, so that vector loops leave no remainder


class Moments(NamedTuple):
    """Who is asked, and when: at `zero + spacing * moment`, for moments from `first` to `stop`.

    People of one `cell` must be adjacent. Their answers are summed.
    """

    person: NDArray[np.int64]
    cell: NDArray[np.int64]
    zero: NDArray[np.float64]
    first: NDArray[np.int64]
    stop: NDArray[np.int64]
    spacing: float  # months
    loss_ahead: float  # of the twelve months in which a death is a loss, those after the moment


class Answers(NamedTuple):
    sums: NDArray[np.float64]  # (cell, moment, question, and last the number of people)
    # By (person asked, question), or without rows if they are not wanted:
    held: NDArray[np.int32]  # the moments at which the answer is not 0
    before: NDArray[np.int32]  # the moments before the first of those


class _Work(NamedTuple):
    changes: NDArray[np.int32]  # (moment, position in `Program.counted`, slot)
    registers: NDArray[np.int32]  # (register, slot)
    held: NDArray[np.int32]  # (question, slot)
    before: NDArray[np.int32]
    seats: NDArray[Any]  # by slot
    causes: NDArray[np.int16]


def answer(
    program: Program,
    moments: Moments,
    causes: NDArray[np.int16],
    cells: int,
    network: Network,
    *,
    by_person: bool = False,
) -> Answers:
    """`causes` has the position of each person's cause of death."""
    length, questions = int(moments.stop.max(initial=0)), len(program.answers)
    answers = Answers(
        np.zeros((cells, length, questions + 1)),
        *np.zeros((2, len(moments.person) if by_person else 0, questions), np.int32),
    )
    held, before = np.zeros((2, questions, _WIDTH), np.int32)
    work = _Work(
        np.zeros((length + 1, len(program.counted), _WIDTH), np.int32),
        np.repeat(program.constants[:, None], _WIDTH, axis=1),
        held,
        before,
        np.zeros(_WIDTH, _SEAT),
        causes,
    )
    _answer(network, program, moments, work, answers)
    return answers


@kernel
def _answer(
    columns: Network, program: Program, moments: Moments, work_columns: _Work, answers: Answers
) -> None:
    network, work = by_reference(columns), by_reference(work_columns)
    first, count = 0, len(moments.person)
    while first < count:
        stop = first + 1
        while stop < min(count, first + BLOCK) and moments.cell[stop] == moments.cell[first]:
            stop += 1
        block = Moments(
            moments.person[first:stop],
            moments.cell[first:stop],
            moments.zero[first:stop],
            moments.first[first:stop],
            moments.stop[first:stop],
            moments.spacing,
            moments.loss_ahead,
        )
        list_kin(network, block.person, 0)
        _seat(network, work, block)
        for counter in range(len(program.counters)):
            _count(network, work, block, program.counters[counter])
        _walk(work, program, block, answers.sums[block.cell[0]], len(answers.held) > 0)
        if len(answers.held):
            _hand_over(work, answers, first, stop)
        first = stop
    copy_record(columns.cursor, network.cursor)


@routine
def _seat(network: Network, work: _Work, block: Moments) -> None:
    for slot in range(len(block.person)):
        seat, who = work.seats[slot], block.person[slot]
        seat.birth, seat.death = network.birth[who], network.death[who]
        seat.zero, seat.first, seat.stop = block.zero[slot], block.first[slot], block.stop[slot]
        work.changes[block.first[slot], PRESENT, slot] += 1
        work.changes[block.stop[slot], PRESENT, slot] -= 1


@routine
def _count(network: Network, work: _Work, block: Moments, counter: Any) -> None:
    # With a constant for the function, each gets a loop of its own without the others' tests.
    if counter.function == LIVING:
        _record_changes(network, work, block, counter, LIVING)
    elif counter.function == DEAD:
        _record_changes(network, work, block, counter, DEAD)
    else:
        _record_changes(network, work, block, counter, LOST)


@inlined
def _record_changes(
    network: Network, work: _Work, block: Moments, counter: Any, function: int
) -> None:
    """A relative counts over an interval that leaves out its start and includes its end."""
    row, step, cause, within = counter.row, counter.step, counter.cause, counter.dies_within
    age_from, age_to, is_tied = counter.age_from, counter.age_to, network.steps[step].is_tied
    for position in range(network.bounds[step, 0], network.bounds[step, 1]):
        who, slot = row_in(network.entries[position]), slot_in(network.entries[position])
        if cause != ANY_CAUSE and work.causes[who] != cause:
            continue
        seat, birth, death = work.seats[slot], network.birth[who], network.death[who]
        if function == LIVING:
            since, until, counts = birth + age_from, min(birth + age_to, death), True
            if within:
                since = max(since, death - within)
            if is_tied:
                since, until = (
                    max(since, network.since[position]),
                    min(until, network.until[position]),
                )
        else:
            since, until = death, np.inf
            counts = (age_from <= death - birth) & (death - birth < age_to)
            if is_tied:
                counts &= _dies_as_kin(network, position, death, seat.birth)
            if function == LOST:
                counts &= (seat.birth <= death) & (death <= seat.death)
                since, until = death - block.loss_ahead, death - block.loss_ahead + 12
        first = _moment_after(seat, since, block.spacing)
        work.changes[first, row, slot] += counts
        work.changes[max(first, _moment_after(seat, until, block.spacing)), row, slot] -= counts


@inlined
def _dies_as_kin(network: Network, position: int, death: float, own_birth: float) -> bool:
    """Blood kin may have died before the person's birth. Kin by union were then never kin."""
    since, until = network.since[position], network.until[position]
    return bool((since == -np.inf) | ((max(since, own_birth) <= death) & (death <= until)))


@inlined
def _moment_after(seat: Any, time: float, spacing: float) -> int:
    moment = (time - seat.zero) / spacing + 1
    # Spelt out, because min and max take time to look for NaN.
    moment = moment if moment > seat.first else seat.first
    return int(moment if moment < seat.stop else seat.stop)


@routine
def _walk(
    work: _Work, program: Program, block: Moments, sums: NDArray[np.float64], by_person: bool
) -> None:
    """Every change is undone by the last moment, which leaves the counters at 0 again."""
    questions = len(program.answers)
    first, stop = block.first[0], block.stop[0]
    for slot in range(len(block.person)):
        first, stop = min(first, block.first[slot]), max(stop, block.stop[slot])
    width = (len(block.person) + _LANES - 1) // _LANES * _LANES
    present = work.registers[PRESENT]
    for moment in range(first, stop + 1):
        for row in range(len(program.counted)):
            _apply_changes(work.registers[program.counted[row]], work.changes[moment, row], width)
        if moment == stop:
            break
        for position in range(len(program.instructions)):
            _follow(work, program.instructions[position], width)
        sums[moment, questions] += _sum_over(present, present, width)
        for question in range(questions):
            values = work.registers[program.answers[question]]
            sums[moment, question] += _sum_over(values, present, width)
            if by_person:
                _add_to_lives(work.held[question], work.before[question], values, present, width)


Row = NDArray[np.int32]


@inlined
def _apply_changes(counts: Row, changes: Row, width: int) -> None:
    for slot in range(width):
        counts[slot] += changes[slot]
        changes[slot] = 0


@inlined
def _follow(work: _Work, instruction: Any, width: int) -> None:
    """A loop for each operator, since a loop with the choice inside is not vectorised."""
    result, operator = work.registers[instruction.register], instruction.operator
    left, right = work.registers[instruction.left], work.registers[instruction.right]
    if operator == ADD:
        for slot in range(width):
            result[slot] = left[slot] + right[slot]
    elif operator == SUBTRACT:
        for slot in range(width):
            result[slot] = left[slot] - right[slot]
    elif operator == LESS:
        for slot in range(width):
            result[slot] = left[slot] < right[slot]
    elif operator == AT_MOST:
        for slot in range(width):
            result[slot] = left[slot] <= right[slot]
    elif operator == EQUAL:
        for slot in range(width):
            result[slot] = left[slot] == right[slot]
    elif operator == UNEQUAL:
        for slot in range(width):
            result[slot] = left[slot] != right[slot]
    elif operator == BOTH:
        for slot in range(width):
            result[slot] = (left[slot] != 0) & (right[slot] != 0)
    elif operator == EITHER:
        for slot in range(width):
            result[slot] = (left[slot] != 0) | (right[slot] != 0)


@inlined
def _sum_over(values: Row, present: Row, width: int) -> int:
    total = np.int32(0)
    for slot in range(width):
        total = np.int32(total + (values[slot] & -present[slot]))
    return int(total)


@inlined
def _add_to_lives(held: Row, before: Row, values: Row, present: Row, width: int) -> None:
    for slot in range(width):
        held[slot] += present[slot] & (values[slot] != 0)
        before[slot] += present[slot] & (held[slot] == 0)


@routine
def _hand_over(work: _Work, answers: Answers, first: int, stop: int) -> None:
    for question in range(len(work.held)):
        for slot in range(stop - first):
            answers.held[first + slot, question] = work.held[question, slot]
            answers.before[first + slot, question] = work.before[question, slot]
            work.held[question, slot] = work.before[question, slot] = 0
